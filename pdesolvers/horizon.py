"""Paths that remember how long they are, so that they cannot pass for another option's."""

from typing import Any

import numpy as np

from pdesolvers.arrays import Array


class _Paths(np.ndarray[Any, np.dtype[np.float64]]):
    """An array like any other. Its copies, rows and multiples keep the `horizon`."""

    horizon: tuple[float, int] | None = None  # years, and columns

    def __array_finalize__(self, source: Any) -> None:
        self.horizon = getattr(source, "horizon", None)

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if result.shape == self.shape and result.dtype == self.dtype and result.ndim > 1:
            return super().__array_wrap__(result, context, return_scalar)
        return result if result is self else np.asarray(result)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def spanning(paths: Array, years: float) -> Array:
    """The same numbers, marked as running for `years` from their first column to their last."""
    marked = paths.view(_Paths)
    marked.horizon = years, paths.shape[1]
    return marked


def years_spanned(paths: object) -> float | None:
    """What `spanning` said of these paths; None if it did not, or columns have since been cut.

    >>> paths = spanning(np.ones((9, 4)), 0.5)
    >>> years_spanned(2 * paths[:5]), years_spanned(paths[:, :3])
    (0.5, None)
    """
    if isinstance(paths, _Paths) and paths.horizon and paths.shape[1:2] == paths.horizon[1:]:
        return paths.horizon[0]
    return None
