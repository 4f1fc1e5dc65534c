"""Histories of closes and of interest rates."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from pdesolvers.errors import DataWarning, InputError
from replicate.market.attributes import Dividends, pack_closes, unadjusted
from replicate.market.hazards import hazards
from replicate.market.series import Dated, one_per_day, read_dated
from replicate.market.tables.finding import listing
from replicate.market.tables.sheets import Source, read_sheet
from replicate.market.vendors import columns as meanings
from replicate.market.vendors.naming import Columns

_QUOTED_IN_PERCENT = re.compile(r"DTB\d\w*|DGS\d\w*|TB\dMS|DFF|FEDFUNDS|EFFR|SOFR|\^IRX|.*%.*")


def read_history(
    source: Source,
    *,
    column: str | None = None,
    symbol: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.Series:
    """Daily closes on ascending, zone-free dates, from a vendor's file or a pandas object.

    The adjusted close is preferred; `column` names another. `symbol` picks one of several.
    `day_first` and `decimal` ('.' or ',') are needed only if the file is ambiguous. Whatever
    could distort paths raises a `DataWarning`, and is kept in `attrs` with the provenance.

    For a layout that is not known, `columns` maps its headings to ours, as in `{'Tag': 'date'}`,
    and `header` is their row, counted from 0. `sheet` names a workbook's sheet.

    >>> from io import StringIO
    >>> text = "Datum;Schluss\\n15.03.2024;1.204,5\\n14.03.2024;1.198,0\\n"
    >>> history = read_history(StringIO(text))
    >>> history.index[0].date(), history.tolist()
    (datetime.date(2024, 3, 14), [1198.0, 1204.5])
    """
    cells = read_sheet(source, sheet, header, columns)
    return announce(closes(read_dated(cells, column, symbol, day_first, decimal)))


def read_rates(
    source: Source,
    *,
    column: str | None = None,
    percent: bool | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.Series:
    """Yearly interest rates as decimals (5.25% is 0.0525), on the basis that the file quotes.

    Zero and negative rates are valid. `percent` says whether the file is in percent; it is needed
    only if no value reaches 1, and neither a % sign nor a known FRED series name tells. The other
    arguments are as for `read_history`.

    >>> from io import StringIO
    >>> text = "DATE,DTB3\\n2020-03-24,0.5\\n2020-03-25,.\\n2020-03-26,-0.25\\n"
    >>> read_rates(StringIO(text)).tolist()
    [0.005, -0.0025]
    """
    dated = read_dated(read_sheet(source, sheet, header, columns), column, None, day_first, decimal)
    rates = _series(dated, dated.frame.dropna(subset="value"))
    name, largest = dated.table.name, rates.abs().max()
    if percent is None:
        texts = (dated.heading, dated.symbol, str(dated.table.rows[0][dated.position]))
        if largest < 1 and not any(map(_QUOTED_IN_PERCENT.fullmatch, texts)):
            raise InputError(
                f"{name}: a rate of {largest:g} could be {largest:g}% or {100 * largest:g}%; "
                "pass percent=True or percent=False"
            )
        percent = True
    if largest >= (100 if percent else 1):
        remedy = "pass column= to name the rates" if percent else "pass percent=True"
        raise InputError(f"{name}: {largest:g} would be a rate of 100% or more; {remedy}")
    return announce((rates / 100 if percent else rates).rename("rate"))


def last_close(history: pd.Series) -> tuple[pd.Timestamp, float]:
    """The last date, and the unadjusted close on it: the spot to compare with strikes.

    The history may have been cut short, but not rescaled.

    >>> from io import StringIO
    >>> last_close(read_history(StringIO("Date,Close,Adj Close\\n2024-03-14,100.5,98.2\\n")))
    (Timestamp('2024-03-14 00:00:00'), 100.5)
    """
    prices = history.dropna()
    if prices.empty:
        raise InputError("the history has no closes; pass spot=")
    date, close = prices.index[-1], float(prices.iloc[-1])
    if not history.attrs.get("adjusted"):
        return date, close
    raw = unadjusted(history.attrs, date, close)
    if raw is None:
        raise InputError(
            f"the close of {date:%Y-%m-%d} is known only as adjusted, and cannot be compared with "
            "strikes; pass spot=, or read the history with column= naming the raw close"
        )
    return date, raw


def closes(dated: Dated, split_adjusted: bool = False) -> pd.Series:
    """The history, with its warnings in `attrs` but not yet raised."""
    dated = _after_negative_adjustments(dated)
    values = dated.frame["value"].to_numpy()
    usable = ~np.isnan(values)
    if dated.role in ("close", "adjusted", "other price"):
        if (values < 0).any():
            negative = dated.frame[values < 0]
            raise InputError(
                f"{dated.table.name}, line {negative['line'].iloc[0]}: the price "
                f"{negative['value'].iloc[0]:g} is negative; correct it, or for interest rates "
                "use read_rates"
            )
        usable = values > 0  # vendors write zero for a day without a price
    frame = dated.frame if usable.all() else dated.frame[usable]
    history = _series(dated, frame)
    skipped = dated.frame["line"].to_numpy()[~usable].tolist()
    if skipped:
        history.attrs["warnings"].append(
            f"skipped {len(skipped):,} of {len(dated.frame):,} rows for lack of a value "
            f"(line {listing(sorted(skipped), 5)})"
        )
    history.attrs["split_adjusted"] = split_adjusted or dated.split_adjusted
    history.attrs["warnings"] += hazards(history)
    if "dividend" in dated.frame and (paid := dated.frame["dividend"].to_numpy() > 0).any():
        days = np.datetime_as_string(dated.frame.index.to_numpy()[paid], "D").tolist()
        cash = dated.frame["dividend"].to_numpy()[paid].tolist()
        history.attrs["dividends"] = Dividends(zip(days, cash, strict=True))
    raw = float(frame["raw"].iloc[-1])
    if dated.adjusted:
        history.attrs["raw_closes"] = pack_closes(frame)
    history.attrs |= {
        "adjusted": dated.adjusted,
        "last_row": [
            f"{history.index[-1]:%Y-%m-%d}",
            float(history.iloc[-1]),
            raw if raw > 0 else None,
        ],
    }
    return history


def _after_negative_adjustments(dated: Dated) -> Dated:
    """Yahoo subtracts some large dividends, which can take the closes of decades ago below zero."""
    frame = dated.frame
    sunk = np.flatnonzero((frame["value"].to_numpy() < 0) & (frame["raw"].to_numpy() > 0))
    if not len(sunk):
        return dated
    problem = f"the adjusted closes are negative up to {frame.index[sunk[-1]]:%Y-%m-%d}"
    raws = [dated.table.written[p] for p in meanings.find(dated.table.header, "close")]
    remedy = f"pass column={[*raws, 'Close'][0]!r} for all the unadjusted ones"
    if not (frame["value"].iloc[sunk[-1] :] > 0).any():
        raise InputError(f"{dated.table.name}: {problem}; {remedy}")
    remark = f"{problem}, so only later ones are used, and their first moves may be too large; "
    return replace(
        dated, frame=frame.iloc[sunk[-1] + 1 :], remarks=[*dated.remarks, remark + remedy]
    )


def announce(series: pd.Series) -> pd.Series:
    for remark in series.attrs["warnings"]:
        warnings.warn(f"{series.attrs['source']}: {remark}", DataWarning, stacklevel=3)
    return series


def _series(dated: Dated, frame: pd.DataFrame) -> pd.Series:
    series = one_per_day(dated, frame)["value"].rename("close")
    # Plain values only: pandas copies attrs at every step, and stores them as JSON.
    series.attrs = {
        "source": dated.table.name,
        "symbol": dated.symbol or None,
        "column": dated.heading,
        "skipped_rows": len(dated.frame) - len(frame),
        "warnings": list(dated.remarks),
        "fetched": None,
        "stale": False,
    }
    return series
