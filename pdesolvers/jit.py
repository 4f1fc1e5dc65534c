"""How every inner loop of both packages is compiled."""

import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
FUSED = frozenset({"contract"})
# Sums may be reordered and fused, but NaN and infinity keep their meaning.
REORDERED = frozenset({"contract", "reassoc", "nsz"})
DISABLED = bool(getattr(numba.config, "DISABLE_JIT", False))


def _uncompiled(*signature: Any, **options: Any) -> Callable[[Any], Any]:
    """In place of `njit`: a plain function that, like a compiled one, is quiet about NaN."""

    def wrap(function: Any) -> Any:
        quiet: Any = np.errstate(all="ignore")(function)
        quiet.py_func = function
        return quiet

    return wrap


_njit: Any = _uncompiled if DISABLED else numba.njit
if DISABLED:
    warnings.warn(
        "NUMBA_DISABLE_JIT is set, so the solvers run uncompiled and a fit can take minutes; "
        "unset it unless you are debugging them",
        RuntimeWarning,
        stacklevel=1,
    )


def compiled(
    *signature: Any, fastmath: frozenset[str] = frozenset()
) -> Callable[[_Function], _Function]:
    """Compile on first use, and keep the machine code on disk if any folder will take it.

    `fastmath` names the liberties that LLVM may take with the arithmetic; by default none.
    """
    options: dict[str, Any] = _OPTIONS | {"fastmath": set(fastmath) or False}

    def compile_(function: _Function) -> _Function:
        try:
            return cast(
                _Function, _loading_lightly(_njit(*signature, cache=True, **options)(function))
            )
        except RuntimeError:
            return cast(_Function, _njit(*signature, **options)(function))

    return compile_


def _loading_lightly(dispatcher: Any) -> Any:
    """Before it reads its cache, numba imports all that compiling could need, SciPy included.

    Stored machine code needs only the memory runtime. Should numba's private names change, the
    kernel loads in the ordinary way.
    """
    with suppress(AttributeError, ImportError):
        from numba.core.runtime.nrt import rtsys

        cache, start = dispatcher._cache, rtsys.initialize
        ordinary, stored = cache.load_overload, cache._load_overload

        def load(signature: Any, context: Any) -> Any:
            with suppress(Exception):
                start(context)
                if (found := stored(signature, context)) is not None:
                    return found
            try:
                return ordinary(signature, context)
            except (ImportError, AttributeError, EOFError, pickle.UnpicklingError):
                cache.flush()  # damaged, or left by a release whose classes have since moved
                return None

        cache.load_overload = load
    return dispatcher


def kernel(function: _Function) -> _Function:
    """`compiled`, for a loop whose sums may be taken in any order."""
    return compiled(fastmath=REORDERED)(function)


def inlined(function: _Function) -> _Function:
    """Compile a small helper into the kernels that call it."""
    options: dict[str, Any] = _OPTIONS | {"fastmath": set(REORDERED)}
    return cast(_Function, numba.njit(forceinline=True, **options)(function))
