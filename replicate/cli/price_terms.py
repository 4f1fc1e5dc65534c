"""The steps of `replicate price` that set the paths' market and their level."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import replicate as rp
from pdesolvers import checks
from pdesolvers.arrays import Array
from pdesolvers.curve import Curve, Rate, as_curve
from replicate.cli import dated, inputs
from replicate.market.carry import project_dividends, read_dividends, read_events
from replicate.market.tables.timestamps import parse_moment
from replicate.program.units import Units
from replicate.strategy import implied


def coming_dividends(
    sources: list[str] | None, history: pd.Series, dates: pd.Index, has_yield: bool, **dialect: Any
) -> pd.Series | None:
    """Those given, or else those that the history's own point to, with the next ones projected."""
    if sources == ["none"] or (not sources and (has_yield or not history.attrs.get("dividends"))):
        return None
    known = dated.dividends(sources, **dialect) if sources else read_dividends(history)
    return project_dividends(known, dates[0], dates[-1])


def growth(rate: Rate, dividend_yield: float) -> Curve:
    """Of the forward price, cash dividends aside."""
    checks.any_yield("dividend_yield", dividend_yield)
    checked = rate if isinstance(rate, Curve) else checks.rate("rate", rate)
    return as_curve(checked).shifted(-dividend_yield)


def event_dates(sources: list[str] | None, day_first: bool | None) -> list[Any] | None:
    """Each is a date, several with commas between, or a file of them."""
    if not sources:
        return None
    typed: list[Any] = []
    for source in sources:
        is_file = "," not in source and (
            Path(source).suffix[1:].isalpha() or Path(source).is_file()
        )
        with dated.series_errors("events", source):
            typed += read_events(source, day_first=day_first) if is_file else source.split(",")
    return [parse_moment("events", each, day_first) for each in typed]


def listed(
    sources: list[str], today: pd.Timestamp, expiries: list[pd.Timestamp], **reading: Any
) -> rp.Chain:
    """The options of the first of two `expiries` that has any."""
    with inputs.flags_of("instruments"):
        try:
            return inputs.chain_from(sources, today, expiries[0], **reading)
        except rp.InputError:
            if expiries[0] == expiries[1]:
                raise
            # Until 2015, Friday's options were listed under Saturday's date.
            return inputs.chain_from(sources, today, expiries[1], **reading)


def source_of_level(given: list[str], scaling: str) -> str:
    if given == ["vol="]:
        return "which --vol led to; --implied-vol sets it"
    if given:
        return "to match --quote" if given == ["quote="] else "as given"
    whence = "as in the history" if scaling == "none" else "as forecast from the history"
    return f"{whence}; --implied-vol sets it"


def with_money_at(vol: float, paths: Array, units: Units, **settings: Any) -> Array:
    """The paths, widened until an option at the forward implies `vol`."""
    option = implied.at_the_money(units)
    vol = checks.positive("implied_vol", checks.vol("implied_vol", vol))
    with warnings.catch_warnings(action="ignore", category=rp.DataWarning):  # the fit repeats them
        return rp.massage(option, paths, implied.price_at(option, vol, units), **settings)


def money_vol(paths: Array, units: Units, **settings: Any) -> float:
    """The volatility that these paths give an option at the forward."""
    option = implied.at_the_money(units)
    with warnings.catch_warnings(action="ignore", category=rp.DataWarning):
        return implied.vol_of(option, rp.fit(option, np.asarray(paths), **settings).price, units)
