"""The rate, the yield and the dividends that go with a set of paths, checked."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve, Rate, check_rate
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.paths.step_dates import dividends_within
from replicate.program.sample import common_start
from replicate.program.units import Units


def checked_units(
    paths: Array,
    expiry: float,
    rate: Rate,
    dividend_yield: Rate,
    dividends: Any,
    dates: pd.DatetimeIndex | None = None,
) -> Units:
    if not isinstance(dividend_yield, Curve):  # borrow may cost any amount; `reach` warns of it
        dividend_yield = checks.any_yield("dividend_yield", dividend_yield)
    paid = dividends_within(dividends, expiry, dates)
    units = Units(common_start(paths), check_rate("rate", rate), dividend_yield, expiry, 1.0, paid)
    if not units.forward > 1e-6 * units.spot:
        raise InputError(
            f"dividends= and dividend_yield= leave nothing of the spot of {units.spot:g} by "
            "expiry; pass cash per share, and a yield as a decimal"
        )
    return units


def suited_to(quotes: object, paths: Array, units: Units) -> tuple[Array, Units]:
    """The paths from the spot that a chain's quotes imply, if the one it states is stale."""
    if not isinstance(quotes, Chain):
        return paths, units
    from replicate.surface.spot import starting_spot

    start = starting_spot(quotes, units.expiry, units.spot, units.carry)
    if start == units.spot:
        return paths, units
    moved, times = replace(units, spot=start), np.linspace(0.0, units.expiry, paths.shape[1])
    return moved.spots(times, units.forwards(times, paths)), moved
