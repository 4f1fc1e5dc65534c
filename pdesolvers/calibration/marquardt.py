"""Least squares within bounds. Importing SciPy's takes longer than a whole calibration."""

from collections.abc import Callable

import numpy as np

from pdesolvers.arrays import Array

_BUMP = 1e-6
_LONGEST_STEP = 1.0


def descend(
    residuals: Callable[[Array], Array], x: Array, low: Array, high: Array, steps: int
) -> tuple[Array, bool]:
    """Levenberg and Marquardt's method, for unknowns of order one. Also says if it settled."""
    errors, damping = residuals(x), 1e-2
    for _ in range(steps):
        slopes = np.array([residuals(x + bump) - errors for bump in _BUMP * np.eye(len(x))]) / _BUMP
        gradient = slopes @ errors
        slopes[((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0))] = 0.0
        normal, loss = slopes @ slopes.T, errors @ errors
        while True:
            ridge = (damping * np.trace(normal) + 1e-30) * np.eye(len(x))
            step = np.linalg.solve(normal + ridge, -slopes @ errors)
            moved = np.clip(x + step / max(np.abs(step).max() / _LONGEST_STEP, 1.0), low, high)
            after = residuals(moved)
            if after @ after < loss:
                break
            if (damping := damping * 8) > 1e3:
                return x, True
        x, errors, damping = moved, after, damping / 10
        if damping < 1e-5 and loss - after @ after < 1e-3 * loss + 1e-14:
            return x, True
    return x, False
