"""`calibrate`: the model whose volatilities come nearest to the market's."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesolvers import checks
from pdesolvers.analytic.vanilla import black_scholes
from pdesolvers.arrays import Array
from pdesolvers.calibration.marquardt import descend
from pdesolvers.calibration.strips import Strip
from pdesolvers.carry import DividendsLike
from pdesolvers.curve import Rate
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.implied import implied_vol
from pdesolvers.models import Heston, Merton

MAX_QUOTES = 5_000
_CHEAPEST = 1e-8  # a price, in forwards, below which the integral's error would show
_LEAST_VEGA = 0.01  # of that at the money; cheaper options count for less
_PULL = 1e-5  # towards the first guess, which settles what the quotes leave open
# Parameters that may be negative are searched as they are; the others by their logarithms.
_BOUNDS = {
    "heston": {
        "v0": (1e-4, 4.9), "kappa": (0.02, 50.0), "theta": (1e-4, 4.9), "xi": (0.01, 10.0),
        "rho": (-0.98, 0.98),
    },
    "merton": {
        "vol": (0.01, 4.9), "jump_intensity": (0.005, 100.0), "jump_mean": (-1.0, 1.0),
        "jump_vol": (0.005, 1.0),
    },
}  # fmt: skip


@dataclass(frozen=True)
class Calibration:
    """A fitted `model`, and the root mean square of its errors in volatility, as a decimal.

    `at_bounds` names the parameters that ended at the edge of their range.
    """

    model: Heston | Merton
    rms_error: float
    at_bounds: tuple[str, ...]

    def vol(self, strike: ArrayLike, expiry: ArrayLike, forward: ArrayLike | None = None) -> Array:
        """The model's implied volatilities; NaN where an option is all but worthless.

        `expiry` is in years. A `forward` replaces the model's own.
        """
        strikes, years = _positive(strike=strike, expiry=expiry)
        own = self.model.carry.forward(self.model.spot, years)
        [forwards] = _positive(forward=own if forward is None else forward)
        shifts = self.model.carry.shift(years)
        strikes, years = _positive(strike=(strikes + shifts) / (forwards + shifts), expiry=years)
        prices = _pricer(self.model, strikes.ravel(), years.ravel(), 1e-3 * _CHEAPEST)(self.model)
        prices = np.where(prices > _CHEAPEST, prices, np.nan).reshape(strikes.shape)
        return implied_vol(prices, **_black(strikes, years))


def calibrate(
    model: str,
    vol: ArrayLike,
    *,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: float,
    rate: Rate,
    dividend_yield: Rate = 0.0,
    dividends: DividendsLike = (),
) -> Calibration:
    """Fit "heston" or "merton" to European implied volatilities, by least squares.

    `vol`, `strike` and `expiry` (years) broadcast. Volatilities and rates are yearly decimals.
    With cash `dividends`, as (years, cash), the volatilities are those of the share itself.

    >>> vols = [[0.231, 0.192, 0.157], [0.212, 0.187, 0.164]]
    >>> found = calibrate("heston", vols, strike=[90, 100, 110], expiry=[[0.25], [1]], spot=100,
    ...                   rate=0.0)
    >>> found.model.rho < 0, found.rms_error < 0.002
    (True, True)
    """
    bounds = _BOUNDS[checks.choice("model", model, _BOUNDS)]
    vols, strikes, years = (row.ravel() for row in _positive(vol=vol, strike=strike, expiry=expiry))
    checks.count("the number of quotes", len(vols), low=3, high=MAX_QUOTES)
    checks.vol("vol", vols.max())
    checks.years("expiry", years.max())
    market = Merton(spot, rate, 0.2, 0.0, 0.0, 0.0, dividend_yield, dividends)
    shifts = market.carry.shift(years)
    moneyness = (strikes + shifts) / (market.carry.forward(spot, years) + shifts)
    black = black_scholes(vol=vols, **_black(moneyness, years))
    vegas = np.maximum(black.vega, _LEAST_VEGA * np.sqrt(years / (2 * math.pi)))
    signed = np.array([low < 0 for low, _ in bounds.values()])
    pull = _PULL * (200 if model == "heston" and not np.ptp(years) else 1)  # one smile hides kappa

    def searched(values: ArrayLike) -> Array:
        return np.where(signed, values, np.log(np.where(signed, 1.0, values)))

    def at(x: Array) -> Heston | Merton:
        values: dict[str, Any] = dict(zip(bounds, np.where(signed, x, np.exp(x)), strict=True))
        kind = Heston if model == "heston" else Merton
        return kind(spot, market.rate, **values, dividend_yield=market.carry.dividend_yield)

    low, high = (searched(side) for side in zip(*bounds.values(), strict=True))

    def improved(x: Array, guess: Array, steps: int) -> tuple[float, Array, bool]:
        price = _pricer(at(x), moneyness, years, 1e-5 * vegas.min())

        def residuals(x: Array) -> Array:
            return np.append((price(at(x)) - black.price) / vegas, pull * (x - guess))

        x, settled = descend(residuals, x, low, high, steps)
        return float(np.square(residuals(x)).sum()), x, settled

    guesses = [np.clip(searched(g), low, high) for g in _guesses(model, vols, moneyness, years)]
    # The rule of integration is renewed as the parameters move away from those it was made for.
    _, x, _ = min((improved(guess, guess, 10) for guess in guesses), key=lambda found: found[0])
    for _ in range(8):
        before, (_, x, settled) = x, improved(x, guesses[0], 12)
        if settled and np.abs(x - before).max() < 0.3:
            break
    else:
        warnings.warn(
            f"the {model} fit had not settled when it was stopped; see its rms_error",
            DataWarning,
            stacklevel=2,
        )
    edges = tuple(name for name, edge in zip(bounds, (x <= low) | (x >= high), strict=True) if edge)
    fitted = replace(at(x), dividend_yield=dividend_yield, dividends=market.dividends)
    found = Calibration(fitted, math.nan, edges)
    errors = np.nan_to_num(found.vol(strikes, years)) - vols
    return replace(found, rms_error=math.sqrt(np.mean(errors**2)))


def _guesses(model: str, vols: Array, moneyness: Array, years: Array) -> list[list[float]]:
    distances = np.log(moneyness) / (vols * np.sqrt(years))
    short, long = (
        vols[np.argmin(np.abs(distances) + 1e3 * (years != end))]
        for end in (years.min(), years.max())
    )
    lean = math.copysign(1.0, np.sum((vols - vols.mean()) * (distances - distances.mean())))
    if model == "heston":
        return [[short**2, 2.0, long**2, 3 * short, 0.5 * lean]]
    # Jumps that are rare and large, or frequent and small, can each be a local best.
    sizes = {intensity: 0.5 * short / math.sqrt(intensity) for intensity in (0.3, 2.0, 10.0)}
    return [[0.7 * short, intensity, lean * size, size] for intensity, size in sizes.items()]


def _pricer(
    model: Heston | Merton, strikes: Array, years: Array, tolerance: float
) -> Callable[[Heston | Merton], Array]:
    rows = [np.flatnonzero(years == expiry) for expiry in np.unique(years)]
    strips = [Strip.of(model, years[each[0]], strikes[each], tolerance) for each in rows]

    def price(model: Heston | Merton) -> Array:
        prices = np.empty(len(strikes))
        for each, strip in zip(rows, strips, strict=True):
            prices[each] = strip.prices(model)
        return prices

    return price


def _black(strikes: Array, years: Array) -> dict[str, Any]:
    kinds = np.where(strikes < 1, "put", "call")
    return {"kind": kinds, "strike": strikes, "expiry": years, "spot": 1.0, "rate": 0.0}


def _positive(**arrays: ArrayLike) -> tuple[Array, ...]:
    try:
        values = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in arrays.values()))
    except (TypeError, ValueError):
        raise InputError(f"{', '.join(arrays)} must be numbers, in shapes that broadcast") from None
    for name, each in zip(arrays, values, strict=True):
        for bad in each[~(np.isfinite(each) & (each > 0))][:1]:
            raise InputError(f"{name}={bad:g} must be finite and above zero; leave that quote out")
    return tuple(values)
