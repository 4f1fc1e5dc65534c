"""Invented daily chains with the habits of an index's, for examples and tests."""

import io
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pdesolvers import black_scholes, checks
from pdesolvers.arrays import Array
from pdesolvers.errors import InputError
from replicate.market.listings import Listing, listing_of
from replicate.market.quotes.daily import Quotes
from replicate.market.quotes.packing import Contents, pack
from replicate.market.tables.timestamps import Moment, parse_day

_SPOT, _USUAL_VOL = 400.0, 0.17
_REVERSION, _VOL_OF_VOL, _LEVERAGE = 4.0, 1.0, -0.75  # of the logarithm of volatility, yearly
_PREMIUM = 0.9  # realised volatility over implied
_PAST_YEARS = 8
_REACH = 4.0  # deviations from the spot within which strikes are listed


def synthetic_quotes(
    days: int = 252,
    *,
    start: Moment = "2019-01-02",
    weeks: Sequence[int] = (1, 2, 4, 8),
    strike_step: float = 2.0,
    root: str = "XSP",
    seed: int | None = 0,
) -> tuple[Quotes, pd.Series]:
    """Invented quotes for `days` closes from `start`, and the closes, with eight earlier years.

    The price starts at 400, has fat tails, and falls as its volatility rises. The smile is
    Gatheral and Jacquier's SSVI, with a level, skew and term structure that all move. Quotes have
    spreads, noise, cent ticks and zero bids; interest and dividends are zero.

    Args:
        weeks: Cycles of expiries: 1 is every Friday, 4 every fourth. Each lists its next two.
        root: Lends its calendar and its terms, and nothing else.

    >>> quotes, history = synthetic_quotes(days=20)
    >>> len(quotes), quotes.on("2019-01-02").spot
    (20, 400.0)
    """
    days, first = checks.count("days", days, high=10_000), parse_day("start", start)
    weeks = [checks.count("weeks", each, high=104) for each in weeks]
    if not weeks:
        raise InputError("weeks lists no expiries; pass some, such as weeks=(1, 4)")
    step = checks.between("strike_step", strike_step, 0.01, 20.0)
    listing, streams = listing_of(root), np.random.default_rng(checks.seed(seed)).spawn(2)
    span = pd.Timedelta(days=365 * _PAST_YEARS), pd.Timedelta(days=2 * days + 10)
    dates = listing.exchange.closes(first - span[0], first + span[1]).normalize()
    past = int(dates.searchsorted(first))
    state = _states(dates[: past + days], listing.exchange.closes_a_year, streams[0])
    state["spot"] = (state["spot"] * _SPOT / state["spot"].iloc[past]).round(2)
    file = io.BytesIO()
    pack(_chains(state[past:], listing, weeks, step, streams[1]), file, Contents())
    history = state["spot"].rename("close").rename_axis("date")
    return Quotes(file.getvalue(), "synthetic quotes"), history


def _states(dates: pd.DatetimeIndex, per_year: int, rng: np.random.Generator) -> pd.DataFrame:
    """The spot, the short and long volatilities, and the skew at each close."""
    draws = rng.standard_t(6, (len(dates), 4)) / np.sqrt(1.5)
    move, day = draws[:, 0], 1 / per_year
    shock = _LEVERAGE * move + np.sqrt(1 - _LEVERAGE**2) * draws[:, 1]
    short = _USUAL_VOL * np.exp(_VOL_OF_VOL * _reverting(shock, _REVERSION, day))
    deviation = _PREMIUM * np.r_[_USUAL_VOL, short[:-1]] * np.sqrt(day)
    columns = {
        "spot": np.exp(np.cumsum(0.06 * day + deviation * move - deviation**2 / 2)),
        "short": short,
        "long": 1.1 * _USUAL_VOL * np.exp(0.2 * _reverting(draws[:, 2], 2.0, day)),
        "skew": -np.tanh(0.8 + 0.5 * _reverting(draws[:, 3], 10.0, day)),
    }
    return pd.DataFrame(columns, dates)


def _reverting(shocks: Array, speed: float, day: float) -> Array:
    """An Ornstein-Uhlenbeck path from zero, with unit yearly volatility."""
    pull = speed * day
    smoothed = pd.Series(np.r_[0.0, shocks]).ewm(alpha=pull, adjust=False).mean()
    return np.asarray(smoothed.to_numpy()[1:] * np.sqrt(day) / pull)


def _chains(
    state: pd.DataFrame, listing: Listing, weeks: list[int], step: float, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    listed: dict[pd.Timestamp, tuple[float, float]] = {}  # the lowest and highest strike, in steps
    for date, spot, short, long, skew in state.itertuples():
        series = []
        for expiry in _expiries(date, listing, weeks):
            if (years := listing.years(date, expiry)) <= 0:
                continue
            lasting = -np.expm1(-_REVERSION * years) / (_REVERSION * years)
            variance = (lasting * short**2 + (1 - lasting) * long**2) * years
            low, high = spot / step * np.exp(_REACH * np.sqrt(variance) * np.array([-1, 0.7]))
            before = listed.get(expiry, (low, high))
            low, high = listed[expiry] = min(low, before[0]), max(high, before[1])
            strikes = step * np.arange(max(np.floor(low), 1), np.ceil(high) + 1)
            series.append(np.broadcast_arrays(expiry.to_datetime64(), years, variance, strikes))
        if series:
            terms = (np.tile(np.hstack(each), 2) for each in zip(*series, strict=True))
            quotes = _quotes(spot, skew, rng, *terms)
            yield quotes.assign(date=date, quote_time=date, root=listing.root, spot=spot)


def _quotes(spot: float, skew: float, rng: np.random.Generator, *terms: Array) -> pd.DataFrame:
    """The first half of the contracts are calls, and the second puts."""
    expiry, years, variance, strike = terms
    kind, distance = np.repeat(["call", "put"], len(strike) // 2), np.log(strike / spot)
    vol = np.sqrt(_ssvi(distance, variance, skew) / years)
    price = black_scholes(kind, strike=strike, expiry=years, spot=spot, rate=0, vol=vol).price
    half_spread = 0.01 + 0.008 * price
    middle = price + half_spread * np.clip(0.3 * rng.standard_normal(len(price)), -0.9, 0.9)
    prices = {
        "bid": np.maximum(np.floor(100 * (middle - half_spread)), 0) / 100,
        "ask": np.ceil(100 * (middle + half_spread)) / 100,
        "open_interest": np.round(5_000 * np.exp(-(distance**2) / (4 * variance))),
    }
    return pd.DataFrame({"expiry": expiry, "strike": strike, "kind": kind} | prices)


def _expiries(date: pd.Timestamp, listing: Listing, weeks: list[int]) -> list[pd.Timestamp]:
    friday = date + pd.Timedelta(days=(3 - date.day_of_week) % 7 + 1)
    number = friday.toordinal() // 7
    # Two of each cycle are always listed, so that one is never far from the cycle's length.
    ahead = {(-number % cycle) + cycle * turn for cycle in weeks for turn in (0, 1)}
    days = (friday + pd.Timedelta(weeks=count) for count in sorted(ahead))
    return [listing.settlement(day).normalize() for day in days]


def _ssvi(distance: Array, variance: Array, skew: float) -> Array:
    """Total variance by log-moneyness, from that at the money. It has no static arbitrage."""
    scaled = distance / np.sqrt(variance * (1 + variance))
    return np.asarray(
        variance / 2 * (1 + skew * scaled + np.hypot(scaled + skew, (1 - skew**2) ** 0.5))
    )
