import pytest

import dlmc
from support.results import write_case, write_unbalanced_case


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    return dlmc.load_case(write_case(tmp_path_factory.mktemp("street")))


@pytest.fixture(scope="session")
def lane(tmp_path_factory):
    return dlmc.load_case(write_unbalanced_case(tmp_path_factory.mktemp("lane")))


@pytest.fixture(scope="session")
def solved(street):
    return dlmc.solve(street)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder, apart from the street case in `case`."""
    monkeypatch.chdir(tmp_path)
    write_case(tmp_path / "case")
    return tmp_path
