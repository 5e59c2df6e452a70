"""Which of OpenDSS's commands, options and properties a script may use."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from dlmc._readers.opendss.engine import Dss

# Commands that only change the circuit in memory. All that are not named here are skipped.
HARMLESS_COMMANDS = frozenset(
    {
        *("select", "enable", "disable", "open", "close", "remove", "reconductor", "reduce"),
        *("calcvoltagebases", "setkvbase", "setloadandgenkv", "makebuslist", "reprocessbuses"),
        *("allocateloads", "interpolate", "setbusxy", "rotate"),
    }
)
# Skipping these would leave another circuit than the script describes.
REFUSED_COMMANDS = frozenset({"makeposseq", "rephase", "distribute"})

# Options that bear on the circuit. All others concern reports, plots or the kind of study.
CIRCUIT_OPTIONS = frozenset(
    {
        *("type", "class", "element", "object", "terminal", "bus"),
        *("basefrequency", "defaultbasefrequency", "earthmodel", "longlinecorrection", "cktmodel"),
        *("loadmodel", "loadmult", "genmult", "year", "%growth", "voltagebases"),
        *("allocationfactors", "cfactors", "numallociterations", "normvminpu", "normvmaxpu"),
        *("tolerance", "maxiterations", "miniterations", "algorithm"),
        *("controlmode", "maxcontroliter", "reduceoption", "keeplist", "keepload", "zmag"),
    }
)

LIBRARY_PROPERTIES = frozenset({"usermodel", "shaftmodel", "dynadll"})
TEXT_FILE_PROPERTIES = frozenset({"csvfile", "pqcsvfile"})
BINARY_FILE_PROPERTIES = frozenset({"sngfile", "dblfile"})
SKIPPED_PROPERTIES = frozenset({"debugtrace", "memorymapping"})
SHAPE_CLASSES = frozenset({"loadshape", "tshape", "priceshape"})
# Their `action` writes a file, unless it begins with one of these letters.
HARMLESS_ACTIONS = {
    "loadshape": ("n",),
    "tshape": (),
    "priceshape": (),
    "monitor": (),
    "energymeter": ("a", "r"),
}
_WATCHED = LIBRARY_PROPERTIES | TEXT_FILE_PROPERTIES | BINARY_FILE_PROPERTIES | SKIPPED_PROPERTIES

# New objects start with zeros in place of OpenDSS's default ratings and thermal data. Whatever is
# not zero in the end was stated by the file, even if through a code, `like` or `batchedit`.
_NO_RATING = "normamps=0"
_NO_THERMAL_DATA = "thermal=0 n=0 m=0 flrise=0 hsrise=0"
BLANKS = {
    **dict.fromkeys(("line", "linecode", "reactor"), _NO_RATING),
    **dict.fromkeys(("transformer", "xfmrcode", "autotrans"), _NO_THERMAL_DATA),
}


@dataclass(frozen=True)
class Vocabulary:
    """The engine's names in lower case, in the order that settles abbreviations."""

    commands: tuple[str, ...]
    options: tuple[str, ...]
    properties: dict[str, tuple[str, ...]]
    watched_classes: frozenset[str]
    """Those with a property that reaches outside the engine."""


@cache
def vocabulary(dss: Dss) -> Vocabulary:
    """Ask the engine for its names. This clears its circuit."""
    executive = dss.Executive
    properties = {kind.lower(): _property_names(dss, kind) for kind in dss.Basic.Classes()}
    dss.Text.Command("clear")
    watched = {kind for kind, names in properties.items() if _WATCHED.intersection(names)}
    return Vocabulary(
        commands=tuple(executive.Command(n + 1).lower() for n in range(executive.NumCommands())),
        options=tuple(executive.Option(n + 1).lower() for n in range(executive.NumOptions())),
        properties=properties,
        watched_classes=frozenset(watched | set(HARMLESS_ACTIONS)),
    )


def _property_names(dss: Dss, kind: str) -> tuple[str, ...]:
    dss.Text.Command("clear")
    dss.Text.Command("new circuit.blank")
    # Some classes object to an empty definition, but they make the object all the same.
    with suppress(dss.DSSException):
        dss.Text.Command(f"new {kind}.blank")
    return tuple(name.lower() for name in dss.Element.AllPropertyNames())
