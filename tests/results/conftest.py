import pytest

import dlmc
from support.results import write_case


@pytest.fixture(scope="session")
def solved(street):
    return dlmc.solve(street)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder, apart from the street case in `case`."""
    monkeypatch.chdir(tmp_path)
    write_case(tmp_path / "case")
    return tmp_path
