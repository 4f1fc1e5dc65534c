"""`VolSurface`: what a fitted surface answers, in the user's units."""

import math
import numbers
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.arrays import Array, BoolArray
from pdesolvers.errors import DataWarning, InputError
from replicate.market.tables.timestamps import Moment, parse_day
from replicate.surface import laws, surface_file
from replicate.surface.quoted import MarketSmile
from replicate.surface.splines import Spline
from replicate.surface.term_structure import TermStructure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

When = Moment | float
_YEAR = pd.Timedelta(days=365)
_MONTH = 30 / 365
_SAME_TIME = 1e-10  # years
_SOONEST = 1e-8  # years
_FAR = 2.0  # times the last expiry, beyond which an answer draws a warning
_MOST_UNQUOTED = 0.1  # of a swap's variance, likewise
_HEAVY = 0.01  # cash dividends over the spot, times the volatility, likewise
_BODY = 0.4  # from a delta of a half: where a reader takes a volatility to be the market's


class _Slice(NamedTuple):
    """One date's law, which is that of (price + `shift`) / `unit`."""

    law: laws.Law
    years: float
    unit: float
    shift: float

    def moneyness(self, strike: ArrayLike) -> Array:
        strikes = _numbers("strike", strike)
        for bad in strikes[~(np.isfinite(strikes) & (strikes > 0))][:1]:
            raise InputError(f"strike={bad:g} must be finite and above zero")
        return np.asarray((strikes + self.shift) / self.unit)


@dataclass(frozen=True, eq=False, repr=False)
class VolSurface:
    """Volatilities with no arbitrage at any strike or date. `fit_surface` makes one.

    Every method takes one `expiry`, as a date or in years, and a strike or an array of them.
    Volatilities and rates are yearly decimals.

    Attributes:
        table: A row per usable out-of-the-money quote: expiry, root, years, strike, kind, bid,
            ask, market_vol, then the surface's price and vol, and whether it is `inside`.
        expiries: A row per fitted expiry and root: expiry, root, years, forward, rate, atm_vol,
            forward_vol (from the row before), quotes, and how many of those are inside.
        event_moves: By date, the standard deviation of the return that each event adds.
        skipped: Why each live expiry that is missing was left out.
        american: Whether the quotes were; the volatilities are free of early exercise.
        smiles: The `market_smile` of each expiry. They are not saved.
    """

    table: pd.DataFrame
    expiries: pd.DataFrame
    event_moves: pd.Series
    skipped: dict[str, str]
    american: bool
    quote_time: pd.Timestamp
    _terms: TermStructure
    _splines: list[Spline]
    smiles: tuple[MarketSmile, ...] = field(default=())

    @property
    def spot(self) -> float:
        return self._terms.spot

    @property
    def misses(self) -> pd.DataFrame:
        """The rows of `table` whose spreads the surface does not pass through.

        A quote whose bid equals its ask, such as a last trade, has no spread to miss.
        """
        return self.table[~self.table["inside"] & (self.table["ask"] > self.table["bid"])]

    def years(self, expiry: When) -> float:
        """The time to `expiry`. Of two roots on a date, that of the one with more quotes."""
        if isinstance(expiry, numbers.Real):
            years = checks.years("expiry", expiry)
        elif np.ndim(expiry):  # type: ignore[arg-type]
            raise InputError("expiry must be one date, or one number of years; loop over several")
        else:
            years = self._years_to(parse_day("expiry", expiry))
        if years < _SOONEST:
            raise InputError(
                f"expiry={expiry} is not after the quotes of {self.quote_time:%Y-%m-%d %H:%M}; "
                "pass a later date, or years above zero"
            )
        return years

    def forward(self, expiry: When) -> float:
        return self._terms.forward(self.years(expiry))

    def discount(self, expiry: When) -> float:
        """What one unit paid at `expiry` is worth today."""
        return self._terms.discount(self.years(expiry))

    def vol(self, strike: ArrayLike, expiry: When) -> Array:
        """The implied volatility, in the sense of `market_smile`."""
        at = self._at(expiry)
        return laws.deviation(at.law, at.moneyness(strike)) / math.sqrt(at.years)

    def price(self, kind: ArrayLike, strike: ArrayLike, expiry: When) -> Array:
        """Today's price of the European 'call' or 'put'. Large cash dividends draw a warning."""
        at = self._at(expiry)
        share = self._terms.paid(at.years) / self._terms.spot
        if share * math.sqrt(self._terms.variance(at.years) / at.years) > _HEAVY:
            warnings.warn(
                f"with cash dividends of {share:.1%} of the spot, prices in the wings may be off "
                "by tenths of a volatility point; pass vol() and the dividends to pde.price",
                DataWarning,
                stacklevel=2,
            )
        signs = np.where(np.vectorize(checks.kind, otypes=[object])(kind) == "call", 1.0, -1.0)
        strikes = at.moneyness(strike)
        value = at.law.time_value(strikes) + np.maximum(signs * (1 - strikes), 0.0)
        return self._terms.discount(at.years) * at.unit * value

    def strike(self, delta: ArrayLike, expiry: When) -> Array:
        """The strike with this forward delta: 0.25 for a call, -0.25 for a put."""
        at, deltas = self._at(expiry), _numbers("delta", delta)
        for bad in deltas[~(np.abs(np.abs(deltas) - 0.5) <= 0.4999)][:1]:
            raise InputError(
                f"delta={bad:g} must be from 0.0001 to 0.9999 in size; pass 0.25 for the 25-delta "
                "call, and -0.25 for the put"
            )
        return at.unit * laws.strike_at(at.law, deltas % 1)[()] - at.shift

    def vol_at_delta(self, delta: ArrayLike, expiry: When) -> Array:
        """The volatility at `strike(delta, expiry)`. From 10 delta, an unquoted one warns."""
        strikes, deltas = self.strike(delta, expiry), np.asarray(delta, dtype=float)
        body = np.abs(np.abs(deltas) - 0.5) <= _BODY + 1e-9
        for far in deltas[body & ~self.is_quoted(strikes, expiry)][:1]:
            _guessing(f"the quotes do not reach delta={far:g} at {self._days(expiry)}")
        return self.vol(strikes, expiry)

    def is_quoted(self, strike: ArrayLike, expiry: When) -> BoolArray:
        """Whether quotes lie on both sides of `strike`; beyond them the surface is a guess."""
        at = self._at(expiry)
        (low, high), strikes = self._reach(at.years), at.moneyness(strike)
        return np.asarray((strikes >= low * (1 - 1e-9)) & (strikes <= high * (1 + 1e-9)))

    def swap_is_quoted(self, expiry: When) -> bool:
        """Whether the quoted strikes hold nine tenths of a variance swap's value."""
        at = self._at(expiry)
        quoted = laws.log_contract(at.law, *self._reach(at.years))
        return quoted >= (1 - _MOST_UNQUOTED) * laws.log_contract(at.law)

    def density(self, strike: ArrayLike, expiry: When) -> Array:
        """The implied probability that the price ends at `strike`, per unit of price."""
        at = self._at(expiry)
        return at.law.density(at.moneyness(strike)) / at.unit

    def local_vol(self, strike: ArrayLike, expiry: When) -> Array:
        """Dupire's volatility at that price, just before `expiry`; NaN where the price never is."""
        at = self._at(expiry)
        law, years, strikes, listed = at.law, at.years, at.moneyness(strike), self._terms.years
        step = 1e-4 * (years - listed[listed < years - _SAME_TIME].max(initial=0.0))
        step = max(step, 10 * _SAME_TIME)
        value, density = law.time_value(strikes), law.density(strikes)
        growth = np.maximum(value - self._law(years - step).time_value(strikes), 0.0) / step
        reached = (value > 1e3 * laws.NEGLIGIBLE) & (density > 0)
        return np.sqrt(2 * growth / np.where(reached, density, np.nan)) / strikes

    def variance_swap(self, expiry: When) -> float:
        """The fair level of a variance swap, as a volatility. It warns unless `swap_is_quoted`."""
        at = self._at(expiry)
        if not self.swap_is_quoted(expiry):
            _guessing(f"over a tenth of the swap at {self._days(expiry)} lies beyond the quotes")
        return math.sqrt(laws.log_contract(at.law) / at.years)

    def vix(self) -> float:
        """The 30-day variance-swap level by Cboe's rule, which differs from `variance_swap`.

        It runs straight between the Friday expiries around that day, past any weekend's dip, and
        counts no strike beyond the quotes. Without such expiries, or with too few strikes, it is
        `variance_swap(30 / 365)`.
        """
        rows = self.expiries.drop_duplicates("expiry").query("expiry.dt.day_of_week == 4")
        soon = rows["years"] <= _MONTH
        rows = pd.concat([rows[soon].tail(1), rows[~soon].head(1)])
        if self._terms.years[0] > _FAR * _MONTH:
            _guessing(f"the nearest expiry is at {self._days(self._terms.years[0])}, far from 30")
        if len(rows) < 2 or np.ptp(rows["years"]) > _MONTH / 2 or not self.swap_is_quoted(_MONTH):
            return self.variance_swap(_MONTH)
        totals = [laws.log_contract(self._law(t), *self._reach(t)) for t in rows["years"]]
        return math.sqrt(np.interp(_MONTH, rows["years"], totals) / _MONTH)

    def summary(self) -> str:
        table, expiries = self.table, self.expiries
        spreads = table[table["ask"] > table["bid"]]
        error = 100 * (table["vol"] - table["market_vol"]).abs().median()
        moves = self.event_moves.dropna().items()
        rows = {
            "Quotes": f"{len(table):,} {'American' if self.american else 'European'}, taken "
            f"{self.quote_time:%Y-%m-%d %H:%M %Z}".strip()
            + f", with the spot at {self.spot:.6g}",
            "Expiries": f"{expiries['expiry'].nunique()}, from {expiries['expiry'].min():%Y-%m-%d} "
            f"to {expiries['expiry'].max():%Y-%m-%d}",
            "Inside": len(spreads)
            and f"{spreads['inside'].sum():,} of {len(spreads):,} spreads "
            f"({spreads['inside'].mean():.2%})",
            "From mids": f"{error:.2f} volatility points, at the median",
            "30-day swap": _FAR * self._terms.years[-1] > _MONTH > self._terms.years[0] / _FAR
            and self.swap_is_quoted(_MONTH)
            and f"{self.vix():.2%}, by the VIX's rule",
            "Events": ", ".join(f"{date:%Y-%m-%d} moves {move:.1%}" for date, move in moves),
            "Skipped": ", ".join(self.skipped),
            "Terms": next(
                (str(s.listing) for s in self.smiles if s.listing.guessed and s.root), ""
            ),
        }
        return "\n".join(f"{name:<12} {text}" for name, text in rows.items() if text)

    def plot(self) -> "Figure":
        """Smiles through their quotes, the term structure, the surface and the densities."""
        from replicate.surface.surface_plots import surface_chart

        return surface_chart(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON file that `load_surface` reads."""
        surface_file.write(path, vars(self))

    def __repr__(self) -> str:
        return self.summary()

    def _years_to(self, day: pd.Timestamp) -> float:
        dates, years = self.expiries["expiry"].to_numpy(), self._terms.years
        saturday = day + pd.Timedelta(days=int(day.day_of_week == 4))  # how Friday was once written
        for date in (day, saturday):
            if (listed := dates == date.to_datetime64()).any():
                return float(years[np.argmax(listed * self.expiries["quotes"].to_numpy())])
        return years_to_close(day, self.expiries)

    def _days(self, expiry: When) -> str:
        return f"{365 * self.years(expiry):.3g} days"

    def _reach(self, years: float) -> Array:
        """The lowest and highest quoted moneyness; between expiries, as many deviations out."""
        terms = self._terms
        ends = [np.interp(years, terms.years, side) for side in self._quoted_deviations.T]
        return np.asarray(np.exp(np.array(ends) * math.sqrt(terms.variance(years))))

    @cached_property
    def _quoted_deviations(self) -> Array:
        terms = self._terms
        ends = self.table.groupby("years")["strike"].agg(["min", "max"]).to_numpy()
        shifts = np.array([[terms.shift(years)] for years in terms.years])
        logs = np.log((ends + shifts) / (terms.forwards[:, None] + shifts))
        return np.asarray(logs / np.sqrt(terms.variances)[:, None])

    def _at(self, expiry: When) -> _Slice:
        years, last = self.years(expiry), self._terms.years[-1]
        if years > _FAR * last:
            warnings.warn(
                f"the quotes reach only {365 * last:.3g} days, so the surface at "
                f"{365 * years:.3g} is their last smile, widened",
                DataWarning,
                stacklevel=3,
            )
        shift = self._terms.shift(years)
        return _Slice(self._law(years), years, self._terms.forward(years) + shift, shift)

    def _law(self, years: float) -> laws.Law:
        terms, splines = self._terms, self._splines
        after = int(np.searchsorted(terms.years, years - _SAME_TIME))
        if after < len(splines) and terms.years[after] - years <= _SAME_TIME:
            return splines[after]
        width, widths = math.sqrt(terms.variance(years)), np.sqrt(terms.variances)
        if after in (0, len(splines)):
            nearest = min(after, len(splines) - 1)
            return laws.Powered(splines[nearest], width / widths[nearest])
        share = (width - widths[after - 1]) / (widths[after] - widths[after - 1])
        return laws.Blended(splines[after - 1], splines[after], min(max(share, 0.0), 1.0))


def load_surface(path: str | PathLike[str]) -> VolSurface:
    """The surface that `VolSurface.save` wrote."""
    return VolSurface(**surface_file.read(path))


def years_to_close(day: pd.Timestamp, expiries: pd.DataFrame) -> float:
    """To the hour on `day` at which the latest in the day of these `expiries` settles."""
    return float((expiries["years"] + (day - expiries["expiry"]) / _YEAR).max())


def _guessing(reason: str) -> None:
    warnings.warn(f"{reason}, so that volatility is a guess", DataWarning, stacklevel=3)


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}={values!r:.60} must be a number, or an array of them") from None
