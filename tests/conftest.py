import pytest

import dlmc
from support.results import write_case, write_unbalanced_case


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    return dlmc.load_case(write_case(tmp_path_factory.mktemp("street")))


@pytest.fixture(scope="session")
def lane(tmp_path_factory):
    return dlmc.load_case(write_unbalanced_case(tmp_path_factory.mktemp("lane")))
