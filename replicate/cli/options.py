"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

History = Annotated[
    str,
    Argument(
        help="A file of daily closes, a Yahoo ticker such as ^GSPC, or 'sample' for the bundled "
        "S&P 500 (1999-2018)."
    ),
]
Chain = Annotated[
    list[str], Argument(help="A file of quotes (or two: calls and puts), or a ticker: ^SPX.")
]
ChainSpot = Annotated[float | None, Option(help="If the chain does not state it.")]
QuoteTime = Annotated[
    str | None, Option(help="When the quotes were taken; a bare date means its close.")
]
Column = Annotated[str | None, Option(help="The history's column of prices.")]
Symbol = Annotated[str | None, Option(help="Which symbol, if the history file has several.")]
DayFirst = Annotated[bool | None, Option(help="Whether 01/02 is 1 February, if a file is unclear.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, . or , if a file is unclear.")]
# The plain flags are for a command's first file. Any other's begin with what that file is.
Columns = Annotated[
    list[str] | None,
    Option(metavar="HEADING=NAME", help="Name a column of the first file: Geld=bid. Repeatable."),
]
Header = Annotated[int | None, Option(metavar="ROW", help="Its row of headings, counted from 0.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="Its sheet, if it is a workbook.")]
OtherColumns = Annotated[list[str] | None, Option(metavar="HEADING=NAME", help="As --columns.")]
OtherHeader = Annotated[int | None, Option(metavar="ROW", help="As --header.")]
OtherSheet = Annotated[str | None, Option(metavar="NAME", help="As --sheet.")]
Offline = Annotated[bool, Option("--offline", help="Take tickers from the cache only.")]

Kind = Annotated[str, Option(help="call or put.")]
Contract = Annotated[str, Option(help="european, american, digital or barrier.")]
Cash = Annotated[float | None, Option(help="What a digital pays.  [default: 1]")]
Barrier = Annotated[float | None, Option(help="A barrier's level.")]
Style = Annotated[
    str | None, Option(help="A barrier's: down_and_out, down_and_in, up_and_out or up_and_in.")
]
Rate = Annotated[float, Option(help="Interest rate, as a yearly decimal: 0.023.")]
DividendYield = Annotated[float, Option(help="Dividend yield, as a yearly decimal.")]
Scaling = Annotated[
    str, Option(help="How windows are brought to today's volatility: ewma, garch or none.")
]
Lookback = Annotated[float | None, Option(help="Years of history to use.  [default: 5]")]

Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster at this address.")
]
Plot = Annotated[Path | None, Option(help="Save a figure here (.png, .svg or .pdf).")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else.")]
