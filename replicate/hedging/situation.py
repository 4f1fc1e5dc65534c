"""From what a trader has to hand to the `Snapshot` that a policy decides on."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers.curve import Rate
from pdesolvers.errors import DataWarning, InputError
from replicate.hedging import present as moments
from replicate.hedging.exercise import pays_to_exercise
from replicate.hedging.present import Present
from replicate.hedging.replay import Replay
from replicate.hedging.snapshot import Snapshot
from replicate.hedging.timeline import Dated, Dividends, aligned, doubts
from replicate.hedging.wording import contract_name
from replicate.market import Chain
from replicate.market.carry import dated_dividends, project_dividends
from replicate.market.listings import Listing, listing_of
from replicate.market.tables.finding import listing as listed
from replicate.market.tables.timestamps import Moment
from replicate.surface.marks import board_of, mark

TERMS = ["root", "kind", "strike", "expiry", "quantity", "multiplier", "opened", "hedge"]
_MARKS = "years closes forward discount american bid ask price vol delta gamma vega theta mark"
_ANNOUNCED = pd.Timedelta(days=14)  # before its ex-date, a dividend is as good as always known
_LONG_WEEKEND = pd.Timedelta(days=4)
_OTHER_FORECAST = 1.25  # either way
_OTHER_UNDERLYING = 3.0  # times the spot, or a third of it: no book's usual strike


@dataclass(frozen=True, eq=False)
class Market:
    """The arguments of `advise` by these names, for one underlying."""

    history: pd.Series
    implied_vol: Dated | None = None
    chain: Chain | None = None
    rate: Dated | Rate = 0.0
    dividend_yield: Dated | Rate = 0.0
    dividends: Dividends = None
    spot: float | None = None
    time: Moment | None = None


@dataclass(frozen=True, eq=False)
class Situation:
    """A snapshot of the live legs, with the legs that have settled and what was assumed."""

    snapshot: Snapshot
    settled: pd.DataFrame
    vol_source: str
    notes: list[str]


def situation(book: pd.DataFrame, market: Market) -> Situation:
    """`book` is as `read_positions` gives it."""
    time = moments.as_the_history_writes(market.time, market.history)
    market = replace(market, history=moments.daily_closes(market.history), time=time)
    chain, is_stock = market.chain, (book["kind"] == "stock").to_numpy()
    options = book[~is_stock]
    if chain is not None:
        chain = moments.dated_chain(chain, market.history, market.time, market.spot)
        market, calendar, now = replace(market, chain=chain), chain.exchange, chain.as_of
    else:
        stated = [listing_of(root).calendar for root in book["root"].unique()]
        present = moments.at_a_spot(
            market.history, next(filter(None, stated), None), market.time, market.spot
        )
        calendar, now = present.exchange.calendar, present.time
        market = replace(market, implied_vol=_known_vols(market.implied_vol, present))
    _check_one_underlying(book, chain, calendar)
    last = options["expiry"].max() if len(options) else now
    listings = [_listing(leg, chain, calendar) for leg in options.itertuples()]
    notes = [str(each) for each in dict.fromkeys(listings) if each.guessed and each.root]
    notes += _assumed(listings) if chain is None else []
    market, remarks = _with_carry(market, listings, now)
    market = replace(market, dividends=_dividends(market.dividends, now, last, calendar))
    options = options.assign(multiplier=[each.multiplier for each in listings])
    if chain is None:
        legs, live, source = _modelled(options, listings, market, present)
    else:
        present, legs, live = _quoted(options, market, chain)
        source = f"implied, leg by leg, from {chain.source}"
    _check_strikes(legs, present.spot)
    _check_opened(legs, now)
    vols = market.implied_vol if isinstance(market.implied_vol, pd.Series) else None
    snapshot = Snapshot(
        time=now,
        spot=present.spot,
        history=present.closes,
        legs=legs,
        shares=float(book["quantity"].to_numpy()[is_stock].sum()),
        chain=chain,
        implied_vols=None if vols is None else _up_to(vols, now),
        rate=_today("rate", market.rate, now),
        dividend_yield=_today("dividend_yield", market.dividend_yield, now),
        dividends=market.dividends,
    )
    if chain is None:
        _check_styles(options[live], snapshot, market.history.attrs.get("dividends"))
    return Situation(snapshot, options.loc[~live, TERMS], source, notes + remarks)


def _listing(leg: Any, chain: Chain | None, calendar: str | None) -> Listing:
    """The root's terms, under whatever the row itself states."""
    if chain is None:
        found = replace(listing_of(leg.root, calendar if leg.root else None), calendar=calendar)
    else:
        found = chain.listing(leg.root or None)
    if not leg.style and np.isnan(leg.multiplier):
        return found
    return found.stating(
        american=leg.style == "american" if leg.style else None,
        multiplier=None if np.isnan(leg.multiplier) else leg.multiplier,
    )


def _assumed(listings: list[Listing]) -> list[str]:
    """The terms that legs without a root have left to be guessed."""
    words = {"american": "European", "multiplier": "100 a contract"}
    guessed = {name for each in listings if not each.root for name in each.guessed}
    terms = [text for name, text in words.items() if name in guessed]
    taken = ", ".join([*terms, "settled at the close"])
    return [f"options with no root are taken as {taken}"] if terms else []


def _with_carry(
    market: Market, listings: list[Listing], now: pd.Timestamp
) -> tuple[Market, list[str]]:
    """The carry that the contracts call for and the caller did not state, and a word on it."""
    if any(each.underlying == "future" for each in listings):
        if market.chain is not None:
            return market, []
        _warn(
            "these are options on futures, so the history and the spot must be those of the "
            "future that they deliver, and not of an index; or pass a chain"
        )
        return replace(market, dividend_yield=market.rate), []
    stated = market.dividends is not None or np.any(market.dividend_yield != 0)
    if stated or not any(each.american for each in listings):
        return market, []
    if not (paid := market.history.attrs.get("dividends")):
        return market, ["no dividends are known, so no call is worth exercising early"]
    known = dated_dividends(paid)[: now + _ANNOUNCED]
    return replace(market, dividends=known), ["dividends are those of the history's file"]


def _modelled(
    options: pd.DataFrame, listings: list[Listing], market: Market, present: Present
) -> tuple[pd.DataFrame, Any, str]:
    """The live legs with their marks, which rows those are, and where the volatility came from."""
    closes, vol = present.closes_to_spot, market.implied_vol
    inputs = vol, market.rate, market.dividend_yield
    provenance, dividends = dict(market.history.attrs), market.dividends
    if provenance.pop("adjusted", False) and dividends is not None:  # its returns hold those paid
        dividends = dated_dividends(dividends)[closes.index[-1] + pd.Timedelta(days=1) :]
    recent = aligned(closes.iloc[-2521:], *inputs, 21, dividends)
    for doubt in doubts(recent, provenance):
        _warn(doubt)
    if reason := recent.missing(-1):
        short = vol is None and np.isnan(recent.vols[-1])
        remedy = "a longer history, or implied_vol=" if short else "one that reaches today"
        raise InputError(f"{reason.partition(';')[0]}; pass {remedy}")
    replay = Replay(closes, present, *inputs, dividends)
    pairs = list(zip(options.itertuples(), listings, strict=True))
    live = np.array([replay.is_live(*pair) for pair in pairs], bool)
    marks = [replay.marked(*pair) for pair, alive in zip(pairs, live, strict=True) if alive]
    names = [*_MARKS.split(), "position", "basis", "vol_ahead"]
    legs = options.loc[live, TERMS].join(pd.DataFrame(marks, options.index[live], names))
    _check_forecasts(legs.pop("vol_ahead"), legs)
    if not isinstance(vol, pd.Series):
        return legs, live, "forecast from the history" if vol is None else "implied, as given"
    dated = _up_to(vol, present.time).index[-1]
    if dated.normalize() < closes.index[-1]:
        _warn(
            f"implied_vol is that of {dated:%Y-%m-%d}, so it has missed the move since; add its "
            "value at the time of the advice"
        )
    return legs, live, f"implied, from the series on {dated:%Y-%m-%d}"


def _known_vols(vols: Dated | None, present: Present) -> Dated | None:
    """Before the close, a series loses today's value if that is a later one, or the close's."""
    now, today = present.time, present.time.normalize()
    if not isinstance(vols, pd.Series) or now >= present.exchange.local(today):
        return vols
    if not isinstance(vols.index, pd.DatetimeIndex):
        return vols
    if not vols.index.is_normalized:
        zoned = vols.index.tz is not None
        return vols[vols.index <= (present.exchange.moment(now) if zoned else now)]
    dates = vols.index.tz_localize(None)
    return vols[dates < today] if (dates > today).any() else vols


def _quoted(
    options: pd.DataFrame, market: Market, chain: Chain
) -> tuple[Present, pd.DataFrame, Any]:
    if market.implied_vol is not None and not isinstance(market.implied_vol, pd.Series):
        raise InputError(
            "a chain gives each leg its own volatility; leave out implied_vol=, or pass its past "
            "as a dated series"
        )
    now, closes = chain.as_of, market.history
    carry: dict[str, Any] = {
        "rate": _today("rate", market.rate, now),
        "dividend_yield": _today("dividend_yield", market.dividend_yield, now),
        "dividends": market.dividends,
        "spot": float(closes.iloc[max(closes.index.searchsorted(now, "right") - 1, 0)]),
    }
    present = moments.at_a_chain(market.history, chain, board_of(chain, **carry).spot)
    legs = mark(chain, options[TERMS], **carry)
    if legs["vol"].isna().any():
        forecast = aligned(present.closes, None, 0.0, 0.0, 21).vols[-1]
        if np.isnan(forecast):
            raise InputError(f"{chain.source} has no usable quote, and the history is too short")
        _warn(f"{chain.source} has no usable quote, so the forecast of {forecast:.1%} is used")
        legs = mark(chain, options[TERMS], vol=forecast, **carry)
    live = (legs["mark"] != "expired").to_numpy()
    return present, legs[live], live


def _dividends(
    given: Dividends, now: pd.Timestamp, until: pd.Timestamp, calendar: str | None
) -> pd.Series | None:
    """Those paid, and those to come by `until`: announced, or else projected."""
    if given is None:
        return None
    known = dated_dividends(given)
    coming = project_dividends(known, now, max(until, now), calendar)
    return dated_dividends({**known[: now.normalize()], **coming})


def _today(name: str, given: Any, now: pd.Timestamp) -> Any:
    if not isinstance(given, pd.Series):
        return given
    if (known := _up_to(given, now)).empty:
        raise InputError(f"{name} has no value by {now:%Y-%m-%d}; extend it, or pass a number")
    return float(known.iloc[-1])


def _up_to(series: pd.Series, now: pd.Timestamp) -> pd.Series:
    if not isinstance(series.index, pd.DatetimeIndex):
        raise InputError("a series of volatilities or rates must be indexed by date")
    known = series.dropna().tz_localize(None).sort_index()
    return known[known.index.normalize() <= now]


def _check_one_underlying(book: pd.DataFrame, chain: Chain | None, calendar: str | None) -> None:
    roots = [*book["root"].unique(), *(() if chain is None else chain.roots)]
    tickers = sorted({listing_of(root, calendar).ticker for root in roots if root})
    if len(tickers) > 1:
        raise InputError(
            f"the positions{'' if chain is None else ' and the chain'} are on several underlyings "
            f"({listed(tickers)}), and one history cannot serve them; pass a history for each, by "
            "name"
        )


def _check_strikes(legs: pd.DataFrame, spot: float) -> None:
    ratios = legs["strike"].to_numpy(float) / spot
    if len(ratios) and np.abs(np.log(ratios)).min() > np.log(_OTHER_UNDERLYING):
        _warn(
            f"no strike is near the spot of {spot:g} (they start at {spot * ratios.min():g}); "
            "check that the history is of the options' own underlying"
        )


def _check_opened(legs: pd.DataFrame, now: pd.Timestamp) -> None:
    # A trade of today, with a history that ends last night, is the usual case.
    later = legs["opened"].to_numpy("datetime64[s]") > (now + _LONG_WEEKEND).to_datetime64()
    if later.any():
        leg = legs.iloc[later.argmax()]
        _warn(
            f"the {contract_name(leg)} was opened on {leg.opened:%Y-%m-%d}, after this advice for "
            f"{now:%Y-%m-%d}, but is counted as held; check the dates"
        )


def _check_styles(options: pd.DataFrame, now: Snapshot, in_the_file: Dividends) -> None:
    """Before a dividend, to take an American call for a European one loses money."""
    known = now.dividends
    if known is None and in_the_file:
        known = dated_dividends(in_the_file)[: now.time + _ANNOUNCED]
    if known is None or (coming := known[now.time :]).empty:
        return
    calls = (options["kind"] == "call") & (options["strike"] < now.spot)
    guessed = (options["root"] == "") & (options["style"] == "")
    legs = now.legs[(calls & guessed & (options["expiry"] >= coming.index[0])).to_numpy()]
    if len(legs):
        pays = pays_to_exercise(replace(now, legs=legs.assign(american=True), dividends=known))
        _warn(
            f"the {contract_name(legs.iloc[pays.argmax()])} is taken as European, but a dividend "
            f"of {coming.iloc[0]:g} goes ex on {coming.index[0]:%Y-%m-%d}. If it is American, its "
            f"holder {'should exercise it today' if pays.any() else 'may exercise it on the eve'}; "
            "give its root or its style"
        )


def _check_forecasts(ahead: pd.Series, legs: pd.DataFrame) -> None:
    apart = np.abs(np.log(ahead.to_numpy(float) / legs["vol"].to_numpy(float)))
    if len(legs) and apart.max() > np.log(_OTHER_FORECAST):
        leg = legs.iloc[apart.argmax()]
        _warn(
            f"the {contract_name(leg)} is valued as in the back-test, at the forecast for its "
            f"whole life, {leg.vol:.1%}, but that for the time left is "
            f"{ahead.iloc[apart.argmax()]:.1%}; pass implied_vol=, or leave out its opened date"
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
