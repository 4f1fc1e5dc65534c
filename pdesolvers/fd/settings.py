"""What the user may choose about a finite-difference solve."""

from dataclasses import dataclass
from typing import Literal

from pdesolvers import checks

Scheme = Literal["explicit", "upwind", "implicit", "crank_nicolson", "bdf2", "adi"]

MAX_INTERVALS = 100_000
MAX_STEPS = 1_000_000
MAX_EXERCISE_DATES = 5_000


@dataclass(frozen=True)
class Grid:
    """One grid to study: `intervals` along each spot axis and `steps` in time.

    Heston's variance axis gets a third as many intervals. With `spot_max`, for one factor only,
    the grid is the textbook's: even steps, and even intervals from zero to that spot.

    >>> Grid(intervals=200, steps=50)
    Grid(intervals=200, steps=50, spot_max=None)
    """

    intervals: int
    steps: int
    spot_max: float | None = None

    def __post_init__(self) -> None:
        intervals = checks.count("intervals", self.intervals, low=15, high=MAX_INTERVALS)
        object.__setattr__(self, "intervals", intervals)
        object.__setattr__(self, "steps", checks.count("steps", self.steps, high=MAX_STEPS))
        if self.spot_max is not None:
            object.__setattr__(self, "spot_max", checks.positive("spot_max", self.spot_max))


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
