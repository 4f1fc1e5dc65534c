"""Where a date or a time falls in the life of a saved strategy, for `replicate hedge`."""

import warnings
from dataclasses import dataclass

import pandas as pd

import replicate as rp
from pdesolvers import checks
from replicate.market.calendars import exchange_keeping, rest_of_day
from replicate.market.exchanges import CRYPTO, EXCHANGES, US
from replicate.market.listings import Listing, listing_of
from replicate.market.tables.timestamps import parse_moment
from replicate.paths.step_dates import day_and_rest, shares_of_life

_HOUR, _FRIDAY = pd.Timedelta(hours=1), 4


@dataclass(frozen=True)
class When:
    """The `date` as typed or read off the clock, the strategy's `time`, and words for the rest."""

    date: str | None
    time: float
    left: str = ""


def when(saved: rp.Strategy, date: str | None, root: str | None, exchange: str | None) -> When:
    """By the hours of `root` or `exchange`; without them, as `Strategy.time` has it."""
    dates = saved.dates
    assert dates is not None
    if root is None and exchange is None:
        return _by_default(saved, dates, date)
    calendar = exchange and checks.choice("exchange", exchange.upper(), filter(None, EXCHANGES))
    listing = listing_of(root or "", calendar)
    if listing.calendar is None:
        raise rp.InputError(f"the hours of root={root} are unknown; pass exchange=, such as {US}")
    date = date or f"{pd.Timestamp.now(listing.exchange.zone):%Y-%m-%d %H:%M:%S}"
    return _by_listing(saved, dates, date, listing)


def _by_listing(saved: rp.Strategy, dates: pd.DatetimeIndex, date: str, listing: Listing) -> When:
    """The fit runs to a close. An earlier settlement takes the hours between off what is left."""
    exchange, expiry = listing.exchange, saved.option.expiry
    now, settlement = exchange.local(parse_moment("date", date)), listing.settlement(dates[-1])
    day = now.normalize()
    if now >= settlement:
        return _expired(saved, dates, date) if day > dates[-1] else When(date, expiry)
    saved.time(day)  # refuses a date before the fit
    rest = rest_of_day(exchange, now) if day in dates else 0.0
    share = shares_of_life(dates, pd.DatetimeIndex([day]), rest - rest_of_day(exchange, settlement))
    left = f", {(settlement - now) / _HOUR:.3g} hours before it settles" * (day == dates[-1])
    return When(date, float(share[0]) * expiry, left)


def _by_default(saved: rp.Strategy, dates: pd.DatetimeIndex, typed: str | None) -> When:
    exchange = exchange_keeping(dates)
    # So few dates seldom break New York's holidays, but may show some of their own.
    if exchange.calendar == US and 0 < len(exchange.closes(dates[0], dates[-1])) - len(dates) < 6:
        exchange = EXCHANGES[None]
    is_known = exchange.calendar in (US, CRYPTO)
    clock = pd.Timestamp.now(exchange.zone) if is_known else pd.Timestamp.now().normalize()
    date = typed or f"{clock:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    moment, (day, rest), last = parse_moment("date", date), day_and_rest(dates, date), dates[-1]
    if day > last:
        return _expired(saved, dates, date)
    if not is_known and (moment != moment.normalize() or (not typed and day == last)):
        taken = "a time is read on New York's hours" if typed else "today is taken to have closed"
        _warn(f"this market's hours are unknown, so {taken}; pass root= or exchange=")
    is_monthly = exchange.calendar == US and last.day_of_week == _FRIDAY and 15 <= last.day <= 21
    if is_monthly and (day == dates[-2] or (day == last and rest)):
        _warn(
            f"this option is taken to settle at the close of {last:%Y-%m-%d}, but monthly options "
            "on indices settle at the opening; pass root=, such as SPX or SPXW"
        )
    if day != last or not rest or exchange.calendar == CRYPTO:
        return When(date, saved.time(date))
    hours = (EXCHANGES[US].local(day) - EXCHANGES[US].local(moment)) / _HOUR
    return When(date, saved.time(date), f", {hours:.3g} hours before the close in New York")


def _expired(saved: rp.Strategy, dates: pd.DatetimeIndex, date: str) -> When:
    _warn(f"date={date} is outside this strategy's life: it expired on {dates[-1]:%Y-%m-%d}")
    return When(date, saved.option.expiry)


def _warn(message: str) -> None:
    warnings.warn(message, rp.DataWarning, stacklevel=2)
