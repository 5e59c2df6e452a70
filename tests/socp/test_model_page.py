"""The pages about the code name only functions and result columns that exist."""

import pkgutil
import re

import pytest

import dlmc
from support.radial_cases import one_transformer
from support.shared import ROOT

PAGE = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("page", "least"), [("model.md", 30), ("architecture.md", 20)])
def test_its_functions_exist(page, least):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    names = set(re.findall(r"`(_\w+(?:\.\w+)+)`", text))
    assert len(names) > least
    for name in names:
        assert pkgutil.resolve_name(f"dlmc.{name}")


def test_its_columns_exist():
    result = dlmc.solve(one_transformer([1.0]), method="socp")
    summary = result.summary
    mentions = re.findall(r"`(\w+)\.(?:csv|json): ([^`]+)`", PAGE)
    assert len(mentions) > 30
    for table, columns in mentions:
        known = {*summary, *(f"cost.{name}" for name in summary["cost"])}
        if table != "summary":
            known = set(getattr(result, table).columns)
        assert set(columns.split(", ")) <= known
