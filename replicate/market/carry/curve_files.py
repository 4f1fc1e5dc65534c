"""Curves of interest rates from the US Treasury's and FRED's files."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdesolvers.curve import Curve
from pdesolvers.errors import DataWarning, InputError
from replicate.market.carry.bootstrap import Basis, Tenor, zero_curve
from replicate.market.carry.dated_columns import dated_columns, find_header
from replicate.market.tables.finding import headings, listing
from replicate.market.tables.sheets import Source, read_sheet
from replicate.market.tables.timestamps import Moment, parse_day

_DAY, _WEEK, _MONTH = 1 / 365, 7 / 365, 1 / 12
_N = r"(\d\d?(?:\.\d)?)"
# A heading in lower case, the years in each unit of its number, and how it is quoted.
_HEADINGS: list[tuple[str, float, Basis]] = [
    (rf"(?:bc_)?{_N}[ -]?(?:m|mos?|months?)", _MONTH, "par"),
    (rf"(?:bc_)?{_N}[ -]?(?:y|yrs?|years?)", 1, "par"),
    (rf"{_N}[ -]?(?:wks?|weeks?)(?: coupon equivalent)?", _WEEK, "par"),
    (rf"{_N} weeks bank discount", _WEEK, "discount"),
    (rf"[dw]?gs{_N}mo?", _MONTH, "par"),
    (rf"[dw]?gs{_N}", 1, "par"),
    (rf"[dw]?tb{_N}wk", _WEEK, "discount"),
    (rf"[dw]?tb{_N}(?:ms)?", 13 * _WEEK / 3, "discount"),
    (rf"[dw]?tb{_N}yr", 52 * _WEEK, "discount"),
    (rf"(?:threefy|sveny){_N}", 1, "zero"),
    (r"(?:dff|effr|fedfunds|sofr)()", _DAY, "money"),
]
_CARRIED = pd.Timedelta(days=7)  # a term missing on one day keeps its last quote this long
_STALE = pd.Timedelta(days=45)  # monthly series are up to a month behind
_HIGHEST_PERCENT = 50


@dataclass(frozen=True, eq=False)
class Curves:
    """Quoted rates, as decimals by date and term, and the zero curve of any day."""

    quotes: pd.DataFrame
    tenors: tuple[Tenor, ...]
    source: str

    def on(self, date: Moment | None = None) -> Curve:
        """The curve from the last quotes up to `date`; by default, from the last of all."""
        days = self.quotes.index
        day = days[-1] if date is None else parse_day("date", date)
        if not (end := days.searchsorted(day, side="right")):
            raise InputError(
                f"{self.source} starts on {days[0]:%Y-%m-%d}, after {day:%Y-%m-%d}; "
                "download the rates of that year"
            )
        if day - (last := days[end - 1]) > _STALE:
            warnings.warn(
                f"{self.source}: the last rates before {day:%Y-%m-%d} are of {last:%Y-%m-%d}; "
                "download newer ones",
                DataWarning,
                stacklevel=2,
            )
        recent = self.quotes.to_numpy()[days.searchsorted(last - _CARRIED) : end]
        chosen: dict[float, tuple[Tenor, float]] = {}
        for tenor, column in zip(self.tenors, recent.T, strict=True):
            if len(known := column[np.isfinite(column)]):
                # A bill and a note within days of each other would make a wild forward rate.
                chosen.setdefault(round(np.log(tenor.years) * 20), (tenor, float(known[-1])))
        return zero_curve(dict(chosen.values()))


def read_curve(
    source: "Source | Sequence[Source]",
    date: Moment | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Curve:
    """The zero curve of `date` (by default the last), from one file of rates or several.

    Each term is a column in percent, headed as the US Treasury ('3 Mo', '13 WEEKS BANK DISCOUNT')
    or FRED ('DGS3MO', 'DTB3', 'SOFR') heads it. Par yields are bootstrapped, and all become
    continuously compounded. No quote later than `date` is used.

    >>> from io import StringIO
    >>> curve = read_curve(StringIO("Date,6 Mo,1 Yr,2 Yr\\n2023-09-01,5.47,5.36,4.87\\n"))
    >>> curve.zero([0.5, 1, 2]).round(4).tolist()
    [0.054, 0.0529, 0.048]
    """
    return read_curves(source, day_first=day_first, decimal=decimal).on(date)


def read_curves(
    source: "Source | Sequence[Source]",
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Curves:
    """Every day of such files, for work that needs a curve for each of many dates."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("there are no rates to read; pass at least one file or DataFrame")
    names, frames = zip(*(_read(one, day_first, decimal) for one in sources), strict=True)
    name = " and ".join(dict.fromkeys(names))
    quotes = pd.concat(frames).groupby(level=0).last().dropna(how="all")
    if quotes.empty:
        raise InputError(f"{name} has dates but no rates; download it again")
    tenors = {heading: tenor for heading in quotes if (tenor := _tenor(heading))}
    if (shortest := min(tenors.values()).years) > 2:
        warnings.warn(
            f"{name}: the shortest term is {shortest:g} years, and its rate is used for all "
            "shorter ones; add bills, and check that these are not real yields",
            DataWarning,
            stacklevel=2,
        )
    return Curves(quotes / 100, tuple(tenors.values()), name)


def _read(source: Source, day_first: bool | None, decimal: str | None) -> tuple[str, pd.DataFrame]:
    sheet = read_sheet(source)
    table = find_header(sheet, lambda row: any(map(_tenor, row)))
    if table is None:
        found = listing(headings(sheet.rows[0])) if sheet.rows else "nothing"
        raise InputError(
            f"{sheet.name} has no column of rates for a known term among {found}; head each as "
            "in '3 Mo' or '2 Yr' (par yields in percent), or build a pde.Curve"
        )
    positions = [i for i, heading in enumerate(table.header) if _tenor(heading)]
    frame = dated_columns(table, None, positions, day_first, decimal)
    frame = frame.rename(columns=str.lower)
    if frame.columns.has_duplicates:
        raise InputError(f"{sheet.name} has one term twice among {listing(table.header)}; keep one")
    if (largest := frame.abs().max().max()) > _HIGHEST_PERCENT:
        raise InputError(f"{sheet.name}: {largest:g} is no interest rate; give them in percent")
    return sheet.name, frame


def _tenor(heading: str) -> Tenor | None:
    for pattern, unit, basis in _HEADINGS:
        if found := re.fullmatch(pattern, heading.strip().lower()):
            years = float(found[1] or 1) * unit
            return Tenor(years, basis) if 0 < years <= (1 if basis == "discount" else 99) else None
    return None
