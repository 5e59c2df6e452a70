import pytest

import dlmc
from support.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def comparison():
    return dlmc.compare(dlmc.example())
