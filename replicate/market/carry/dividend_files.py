"""Cash dividends from Yahoo's replies and vendors' files."""

import re
import warnings

import pandas as pd

from pdesolvers.errors import DataWarning, InputError
from replicate.market.carry.dated_columns import (
    dated_columns,
    find_header,
    find_heading,
    of_symbol,
    plain,
)
from replicate.market.carry.dividends import dated_dividends
from replicate.market.tables.finding import Table, headings, listing
from replicate.market.tables.sheets import Source, read_sheet

# Headings without case or punctuation, the surest first. As paid is preferred to adjusted.
_CASH = (
    "dividends? divcash divamt dividendamount cashdividends? cashamount dividendpershare "
    "dividende dividendo distribution amount cash dps adjdividend"
)
_EX_DATE = "ex(div(idend)?)?(eff)?(date|dt|day|tag)|exdividend|effectivedate"
_OTHER_DATE = re.compile("pay|record|declar|announce")


def read_dividends(
    source: Source,
    *,
    column: str | None = None,
    symbol: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """Cash for one share, by ex-date, from a list of dividends or a history that has them.

    `column` names the amounts if their heading is unusual, and `symbol` picks one of several.
    Payments that share an ex-date are added up.

    >>> from io import StringIO
    >>> text = "Ex/EFF Date,Cash Amount,Payment Date\\n08/12/2024,$0.25,08/15/2024\\n"
    >>> read_dividends(StringIO(text)).to_dict()
    {Timestamp('2024-08-12 00:00:00'): 0.25}
    """
    if isinstance(source, pd.Series) and "dividends" in source.attrs:
        # A slice of a history keeps all of its attrs, and must not know its own future.
        return dated_dividends(source.attrs["dividends"]).loc[: source.index.max()]
    sheet = read_sheet(source)
    cash = _CASH.split() if column is None else [re.escape(plain(str(column)))]
    table = find_header(sheet, lambda row: find_heading(row, *cash) is not None)
    if table is None or (position := find_heading(table.header, *cash)) is None:
        found = listing(headings(sheet.rows[0])) if sheet.rows else "nothing"
        raise InputError(
            f"{sheet.name} has no column of dividends among {found}; pass column= to name it, "
            "or if none were paid, leave dividends out"
        )
    table = of_symbol(table, symbol)
    paid = dated_columns(table, _ex_dates(table), [position], day_first, decimal).iloc[:, 0]
    # In a history a blank is a day without a dividend, but in a list of them it is a gap.
    if paid.isna().any() and find_heading(table.header, ".*(close|price|prc|last).*") is None:
        days = listing(paid.index[paid.isna()].strftime("%Y-%m-%d").tolist(), 5)
        remark = f"{sheet.name} gives no amount for {days}, so no dividend is counted then"
        warnings.warn(remark, DataWarning, stacklevel=2)
    paid = paid[paid.fillna(0) != 0]
    # The same row twice is a download pasted twice, and not a second payment.
    paid = paid[~paid.reset_index(allow_duplicates=True).duplicated().to_numpy()]
    try:
        return dated_dividends(paid)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from error


def _ex_dates(table: Table) -> int | None:
    for pattern in (_EX_DATE, "date|datetime|timestamp"):
        if (position := find_heading(table.header, pattern)) is not None:
            return position
    if any(_OTHER_DATE.search(plain(heading)) for heading in table.header):
        raise InputError(
            f"{table.name} has no ex-dates among {listing(table.header)}; the price drops on the "
            "ex-date, not when the cash is paid, so head that column 'Ex-Date'"
        )
    return None
