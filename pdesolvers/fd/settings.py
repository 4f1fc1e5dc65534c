"""What the user may choose about a finite-difference solve."""

from dataclasses import dataclass
from typing import Literal

from pdesolvers import checks
from pdesolvers.errors import InputError

Scheme = Literal["explicit", "upwind", "implicit", "crank_nicolson", "bdf2", "adi"]

MAX_INTERVALS = 100_000
MAX_STEPS = 1_000_000
MAX_EXERCISE_DATES = 5_000


@dataclass(frozen=True)
class Grid:
    """The one grid that the user asked for, in place of a sequence of the engine's own."""

    intervals: int
    steps: int
    spot_max: float | None


@dataclass(frozen=True)
class Method:
    """An engine's settings, with the defaults filled in for one contract."""

    scheme: Scheme
    damping: bool
    smoothing: bool
    front_tracking: bool
    exercise_dates: int | None

    @property
    def is_explicit(self) -> bool:
        return self.scheme in ("explicit", "upwind")


def check_exercise_dates(dates: int | None) -> int | None:
    return None if dates is None else checks.count("exercise_dates", dates, high=MAX_EXERCISE_DATES)


def check_grid(intervals: int | None, steps: int | None, spot_max: float | None) -> Grid | None:
    if intervals is None and steps is None and spot_max is None:
        return None
    if intervals is None or steps is None:
        raise InputError(
            "a grid of your own needs both intervals and steps; give both, or leave them and "
            "spot_max out to have the grid chosen"
        )
    return Grid(
        checks.count("intervals", intervals, low=15, high=MAX_INTERVALS),
        checks.count("steps", steps, high=MAX_STEPS),
        None if spot_max is None else checks.positive("spot_max", spot_max),
    )
