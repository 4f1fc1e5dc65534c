"""How every inner loop of both packages is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_njit: Any = numba.njit
FUSED = frozenset({"contract"})
# Sums may be reordered and fused, but NaN and infinity keep their meaning.
REORDERED = frozenset({"contract", "reassoc", "nsz"})


def compiled(
    *signature: Any, fastmath: frozenset[str] = frozenset()
) -> Callable[[_Function], _Function]:
    """Compile on first use, and keep the machine code on disk if any folder will take it.

    `fastmath` names the liberties that LLVM may take with the arithmetic; by default none.
    """
    options: dict[str, Any] = _OPTIONS | {"fastmath": set(fastmath) or False}

    def compile_(function: _Function) -> _Function:
        try:
            return cast(_Function, _njit(*signature, cache=True, **options)(function))
        except RuntimeError:
            return cast(_Function, _njit(*signature, **options)(function))

    return compile_


def kernel(function: _Function) -> _Function:
    """`compiled`, for a loop whose sums may be taken in any order."""
    return compiled(fastmath=REORDERED)(function)


def inlined(function: _Function) -> _Function:
    """Compile a small helper into the kernels that call it."""
    options: dict[str, Any] = _OPTIONS | {"fastmath": set(REORDERED)}
    return cast(_Function, numba.njit(forceinline=True, **options)(function))
