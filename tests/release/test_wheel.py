"""A wheel holds the whole package, and declares what the package imports."""

import ast
import re
import sys
from importlib.metadata import PathDistribution, packages_distributions
from zipfile import Path as ZipPath
from zipfile import ZipFile

import pytest
from hatchling.builders.wheel import WheelBuilder

import dlmc
from support.shared import ROOT

SOURCE = ROOT / "src"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("wheel"))
    (file,) = WheelBuilder(str(ROOT)).build(directory=folder, versions=["standard"])
    return file


def test_it_holds_every_file_of_the_package(wheel):
    files = {
        path.relative_to(SOURCE).as_posix()
        for path in (SOURCE / "dlmc").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {"dlmc/__init__.pyi", "dlmc/py.typed", "dlmc/_example/case.toml"} <= files
    with ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.startswith("dlmc/")} == files


def imported_packages():
    modules = set()
    for file in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {"dlmc"}


def test_each_imported_package_is_required_with_a_lower_bound(wheel):
    def normal(name):
        return re.sub(r"[-_.]", "-", name).lower()

    requires = PathDistribution(ZipPath(wheel, f"dlmc-{dlmc.__version__}.dist-info/")).requires
    bounded = {normal(re.match(r"[\w.-]+", line)[0]) for line in requires if ">=" in line}
    homes = packages_distributions()
    undeclared = {name for name in imported_packages() if not bounded & {*map(normal, homes[name])}}
    assert not undeclared
