"""The policy that follows Ryabchenko, Sarykalin and Uryasev to the letter."""

import math
import warnings

import numpy as np

from pdesolvers.errors import DataWarning
from replicate.hedging.day import Day
from replicate.paths import historical_paths
from replicate.program.claim import Vanilla
from replicate.program.methods import rsu
from replicate.program.sample import describe
from replicate.program.solvers import Solver
from replicate.program.units import Units
from replicate.strategy.reach import check_reach

_PATHS = 100


class PaperReplication:
    """Problem (9) on 100 disjoint windows, stretched to the volatility at entry.

    It knows neither dividends nor negative rates, so with those it is posed on forward prices.
    """

    def __call__(self, day: Day) -> float:
        if day.step == 0:
            # There would be a call for more paths, and so few are the recipe.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                self._fit(day)
        price = math.log(day._bare_spot) + self._carry * day.time_left
        stock = np.interp(price, self._log_levels, self._stock[day.step])  # rule (6)
        return float(stock * math.exp(-self._yield * day.time_left))

    def _fit(self, day: Day) -> None:
        closes = day._past("closes", _PATHS * day.steps + 1)
        paths = historical_paths(
            closes, day.option.expiry, day.steps, day._bare_spot, day.vol, windows="disjoint",
            scaling=None, lookback=len(closes),
        )  # fmt: skip
        as_printed = day.rate >= 0 and day.dividend_yield == 0
        self._carry = 0.0 if as_printed else day.rate - day.dividend_yield
        self._yield = day.dividend_yield
        paths = paths * np.exp(self._carry * np.linspace(day.time_left, 0.0, day.steps + 1))
        units = Units(float(paths[0, 0]), day.rate if as_printed else 0.0, 0.0, day.option.expiry)
        sample = describe(np.asarray(paths), units, overlap=0)
        check_reach(day.option, sample)
        problem = rsu(sample, Vanilla(day.option.sign, day.option.strike / units.forward), None, ())
        self._log_levels = np.log(problem.grid.nodes[-1] * units.forward)
        # Solved in full: a rough solve would move the positions that no path visits.
        self._stock = Solver().solve(problem, problem.quadratic()).holdings[..., 1]
