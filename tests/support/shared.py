"""Finds the cases and public data that live outside the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = (ROOT / os.environ.get("DLMC_SHARED", "../shared")).resolve()


def unavailable(reason):
    """Skip the test, or fail it where everything must run."""
    if os.environ.get("DLMC_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        unavailable(f"{relative} is not in DLMC_SHARED ({SHARED})")
    return path
