"""Fills a template, and puts Plotly, the styles and the scripts inside it."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import dlmc
from dlmc._report.style import Figure

if TYPE_CHECKING:
    from jinja2 import Environment

_HERE = Path(__file__).parent


class Tile(NamedTuple):
    """One headline figure."""

    label: str
    value: str
    unit: str = ""
    note: str = ""
    alarming: bool = False


def render_page(
    template: str,
    *,
    figures: Mapping[str, Figure],
    data: Mapping[str, Any] | None = None,
    scripts: Sequence[str] = (),
    **context: Any,
) -> str:
    """One file of HTML that needs no other. `template` extends shell.html, which tells its context.

    Each of `figures` is drawn in the element that has its key as id. `scripts` are files of
    assets/, which find `data` as DATA.
    """
    return (
        _environment()
        .get_template(template)
        .render(
            version=dlmc.__version__,
            styles=[_asset(name) for name in ("page.css", "print.css")],
            plotly=_plotly_js(),
            figures=figures,
            data=data,
            scripts=[_asset(name) for name in ("plots.js", *scripts)],
            **context,
        )
    )


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {
        "separators": (",", ":"),
        "default": lambda array: array.tolist(),
    }
    return environment


def _asset(name: str) -> str:
    return (_HERE / "assets" / name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    """The script that Plotly's package ships, found without the cost of importing it."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs the plotly package.", name="plotly")
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")
