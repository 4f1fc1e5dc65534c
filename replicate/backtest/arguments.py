"""Checks of the arguments that both back-tests take."""

import re

import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.market.tables.timestamps import parse_day

MAX_COST = 0.05


def checked_cost(cost: float) -> float:
    if checks.non_negative("cost", cost) > MAX_COST:
        raise InputError(
            f"cost={cost:g} would take {cost:.0%} of every trade; pass a decimal up to "
            f"{MAX_COST:g}, such as 0.001 for ten basis points"
        )
    return float(cost)


def span_of(name: str, value: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last day of a year ("2008"), a month ("2008-10") or a day."""
    if re.fullmatch(r"(1[7-9]|2[01])\d\d(-(0[1-9]|1[0-2]))?", str(value)):
        period = pd.Period(str(value))
        return period.start_time, period.end_time.normalize()
    day = parse_day(name, value)
    return day, day
