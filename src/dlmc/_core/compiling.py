"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning: they mark divergence and absent limits.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "nogil": True,
}


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither the package folder nor the user's cache folder is writable
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Numba renews a cached kernel only when its own file changes, so a kernel calls only kernels
    of the same file.
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small helper that is compiled into the kernels that call it."""
    return _compile(function, forceinline=True)
