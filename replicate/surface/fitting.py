"""`fit_surface`: from a chain to one surface through its spreads."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.analytic.vanilla import Greeks, black_scholes
from pdesolvers.arrays import Array
from pdesolvers.curve import Rate
from pdesolvers.errors import DataWarning, InputError
from pdesolvers.implied import implied_vol
from replicate.market import Chain
from replicate.market.announcements import event_days
from replicate.market.carry import DatedDividends
from replicate.market.tables.timestamps import Moment
from replicate.surface import laws, surface_file
from replicate.surface.fitted import VolSurface, years_to_close
from replicate.surface.quoted import MarketSmile
from replicate.surface.splines import Spline
from replicate.surface.spreads import Spreads, fit_splines
from replicate.surface.term_structure import TermStructure
from replicate.surface.whole_chain import market_smiles

MAX_EXPIRIES = 500
_LEAST_NOISE, _UNKNOWN_NOISE = 1e-4, 2e-3  # in volatility
_LEAST_PRICE = 1e-7  # of the forward: finer than any tick
_ROUGH = 1e-3  # of a volatility, for each root of the strikes that share its error
_WIDEST = 4.9  # a deviation at which an option is worth 99% of the most that it can be
_MANY_MISSES = 0.2
_SESSION = 7 / 24 / 365  # an event counts from the open of its date, this long before the close
_QUOTED = ("strike", "kind", "bid", "ask", "bid_vol", "ask_vol", "market_vol")


def fit_surface(
    chain: Chain,
    rate: Rate | None = None,
    *,
    dividend_yield: Rate | None = None,
    dividends: DatedDividends = None,
    events: Iterable[Moment] | None = None,
    expiries: Iterable[Moment] | None = None,
    root: str | None = None,
    american: bool | None = None,
) -> VolSurface:
    """One smooth surface with no arbitrage, between each bid and ask wherever that is possible.

    `rate`, `dividend_yield`, `dividends`, `root` and `american` are those of `market_smile`.
    `events` are the dates whose closes first reflect earnings or the like; variance then jumps
    there, instead of spreading between the expiries. `expiries` picks some; by default all.

    >>> import replicate as rp
    >>> surface = fit_surface(rp.sample_chain(), rate=0.023)
    >>> surface.vol([1100, 1250], "2005-01-19").round(2)
    array([0.19, 0.13])
    """
    smiles, skipped = market_smiles(
        chain, expiries, root, rate=rate, dividend_yield=dividend_yield, dividends=dividends,
        american=american,
    )  # fmt: skip
    surface = fit_smiles(smiles, events=events, skipped=skipped)
    if (missed := len(surface.misses)) > _MANY_MISSES * len(surface.table):
        warnings.warn(
            f"{chain.source}: no smooth surface free of arbitrage meets {missed:,} of the "
            f"{len(surface.table):,} spreads; they may be stale. See its misses",
            DataWarning,
            stacklevel=2,
        )
    return surface


def fit_smiles(
    smiles: Sequence[MarketSmile],
    *,
    events: Iterable[Moment] | None = None,
    skipped: dict[str, str] | None = None,
) -> VolSurface:
    """`fit_surface`, for the smiles of one chain that are already to hand."""
    checks.count("the number of expiries", len(smiles), high=MAX_EXPIRIES)
    smiles = sorted(smiles, key=lambda smile: smile.years)
    if len({smile.years for smile in smiles}) < len(smiles):
        raise InputError("two of the smiles expire at the same moment; pass one of them")
    columns = [{name: smile.table[name].to_numpy() for name in _QUOTED} for smile in smiles]
    scatter = _scatter(columns)
    spreads = [_spreads(*each, scatter) for each in zip(smiles, columns, strict=True)]
    splines = fit_splines(spreads)

    listed = pd.DataFrame(
        {
            name: [getattr(smile, name) for smile in smiles]
            for name in ("expiry", "root", "years", "forward", "rate")
        }
    )
    days = event_days(() if events is None else events)
    dates = [day for day in days if years_to_close(day, listed) > _SESSION]
    terms = TermStructure(
        smiles[0].spot,
        listed["years"].to_numpy(),
        listed["forward"].to_numpy(),
        np.array([smile.discount for smile in smiles]),
        _variances(splines),
        np.array(smiles[-1].dividends, dtype=float).reshape(-1, 2),
        np.array([years_to_close(day, listed) - _SESSION for day in dates]),
    )
    table = _table(listed, columns, spreads, splines)
    return VolSurface(
        table=table,
        expiries=_expiries(listed, terms, table),
        event_moves=surface_file.event_moves(dates, terms),
        skipped=skipped or {},
        american=any(smile.american for smile in smiles),
        quote_time=smiles[0].quote_time,
        _terms=terms,
        _splines=splines,
        smiles=tuple(smiles),
    )


def density_through(strikes: Array, deviations: Array) -> Callable[[Array], Array]:
    """The smooth density behind rough volatilities, given times the root of time."""
    black = _black(strikes, deviations)
    noise = _ROUGH * math.sqrt(len(strikes)) * deviations * black.vega + _LEAST_PRICE
    [spline] = fit_splines([Spreads(strikes, black.price, black.price, deviations**2, noise)])
    return spline.density


def _spreads(smile: MarketSmile, quotes: dict[str, Any], scatter: float) -> Spreads:
    """Prices come back from the volatilities, which are free of early exercise."""
    shift, root = smile.shift, math.sqrt(smile.years)
    strikes = (quotes["strike"] + shift) / (smile.forward + shift)
    mid, lone = quotes["market_vol"], quotes["ask"] <= quotes["bid"]
    low = np.where(lone, mid, np.nan_to_num(quotes["bid_vol"]))
    high = np.where(lone | np.isnan(quotes["ask_vol"]), 2 * mid - low, quotes["ask_vol"])
    black = _black(strikes, root * np.array([low, high, mid]))
    bids, asks, _ = black.price
    doubt = np.where(lone, max(scatter, _LEAST_NOISE), _LEAST_NOISE)
    noise = np.maximum((asks - bids) / 2, doubt * root * black.vega[2] + _LEAST_PRICE)
    if not lone.all():  # a locked quote is no surer than the tightest spread, which is a tick or so
        noise[lone] = np.maximum(noise[lone], (asks - bids)[~lone].min())
    return Spreads(strikes, bids, asks, (root * mid) ** 2, noise)


def _black(strikes: Array, deviations: Array) -> Greeks:
    kinds, capped = np.where(strikes < 1, "put", "call"), np.minimum(deviations, _WIDEST)
    return black_scholes(kinds, strike=strikes, spot=1.0, rate=0.0, expiry=1.0, vol=capped)


def _scatter(columns: list[dict[str, Any]]) -> float:
    """How far a volatility typically lies from the line between its neighbours."""
    gaps = []
    for quotes in columns:
        strikes, vols = quotes["strike"], quotes["market_vol"]
        share = (strikes[1:-1] - strikes[:-2]) / (strikes[2:] - strikes[:-2])
        gaps += list(np.abs(vols[1:-1] - (1 - share) * vols[:-2] - share * vols[2:]))
    return float(np.median(gaps)) if gaps else _UNKNOWN_NOISE


def _variances(splines: list[Spline]) -> Array:
    """At the money; made to rise strictly, since they are the clock between expiries."""
    prices = [spline.time_value(np.array(1.0)) for spline in splines]
    variances = implied_vol(prices, "call", strike=1.0, expiry=1.0, spot=1.0, rate=0.0) ** 2
    return np.asarray(np.maximum.accumulate(variances) * (1 + 1e-10 * np.arange(len(splines))))


def _table(
    listed: pd.DataFrame,
    columns: list[dict[str, Any]],
    spreads: list[Spreads],
    splines: list[Spline],
) -> pd.DataFrame:
    table = listed.loc[listed.index.repeat([len(each.strikes) for each in spreads])]
    table = table.reset_index(drop=True).assign(
        **{name: np.concatenate([each[name] for each in columns]) for name in _QUOTED}
    )
    strikes, bids, asks = np.hstack([(each.strikes, each.bids, each.asks) for each in spreads])
    values = np.concatenate(
        [spline.time_value(each.strikes) for spline, each in zip(splines, spreads, strict=True)]
    )
    vols = implied_vol(
        np.maximum(values, laws.NEGLIGIBLE), np.where(strikes < 1, "put", "call"), strike=strikes,
        expiry=table["years"].to_numpy(), spot=1.0, rate=0.0,
    )  # fmt: skip
    # Back to the quote's own terms: its bid and ask say what early exercise adds.
    bid, ask = table["bid"].to_numpy(), table["ask"].to_numpy()
    unit = (table["forward"] * np.exp(-table["rate"] * table["years"])).to_numpy()
    prices = bid + (values - bids) * np.divide(
        ask - bid, asks - bids, unit.copy(), where=asks > bids
    )
    table = table.assign(price=prices, vol=vols, inside=(prices >= bid) & (prices <= ask))
    return table[list(surface_file.TABLE)].astype(surface_file.TABLE)


def _expiries(listed: pd.DataFrame, terms: TermStructure, table: pd.DataFrame) -> pd.DataFrame:
    inside = table.groupby("years")["inside"]
    growth = np.diff(terms.variances, prepend=0.0) / np.diff(terms.years, prepend=0.0)
    return listed.assign(
        atm_vol=np.sqrt(terms.variances / terms.years),
        forward_vol=np.sqrt(growth),
        quotes=inside.size().to_numpy(),
        inside=inside.sum().to_numpy(),
    ).astype(surface_file.EXPIRIES)
