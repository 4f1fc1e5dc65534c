"""`replicate advise`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from replicate.cli import options, output
from replicate.cli.failures import tell


def advise(
    positions: Annotated[
        Path, Argument(help="A CSV or workbook of signed contracts and stock; negative is short.")
    ],
    history: options.History,
    implied_vol: Annotated[
        str | None,
        Option(
            help="Today's, as a yearly decimal, or a file or ticker of them by date; 'sample' is "
            "the bundled VIX (2014-2018, in points).  [default: a forecast from past returns]"
        ),
    ] = None,
    vol_scale: Annotated[
        float, Option(help="Multiplies --implied-vol: 0.0085 turns the VIX into 0.85 x VIX / 100.")
    ] = 1.0,
    chain: Annotated[
        list[str] | None,
        Option(help="Today's quotes: a file (repeat for calls and puts) or a ticker."),
    ] = None,
    spot: Annotated[
        float | None, Option(help="The underlying's price now.  [default: the last close]")
    ] = None,
    time: Annotated[
        str | None,
        Option(
            "--time",
            "--date",
            help="On the exchange's clock, as '2024-03-15 10:00' or 'now'; a bare date means its "
            "close.  [default: the history's last close, or the chain's time]",
        ),
    ] = None,
    rate: Annotated[
        str, Option(help="A yearly decimal, or a file of the US Treasury's or FRED's rates.")
    ] = "0",
    dividend_yield: options.DividendYield = 0.0,
    dividends: Annotated[
        list[str] | None, Option(help="A file of cash dividends, or repeat EX-DATE=CASH.")
    ] = None,
    column: options.Column = None,
    symbol: options.Symbol = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    offline: options.Offline = False,
    json: options.Json = False,
) -> None:
    """Say what to hold, and what to trade, against a book of options today.

    \b
    Example:
      replicate advise data/positions.csv sample --implied-vol sample --vol-scale 0.0085
    """  # fmt: skip
    import pandas as pd

    import replicate as rp
    from replicate.cli import dated, inputs
    from replicate.market import load_chain
    from replicate.market.positions import read_positions

    output.announce_compilation()
    dialect: dict[str, Any] = {"day_first": day_first, "decimal": decimal}
    book = read_positions(positions, **dialect)
    closes = inputs.history_from(history, column=column, symbol=symbol, offline=offline, **dialect)
    vols = dated.implied_vol(implied_vol, vol_scale, offline=offline, **dialect)
    quotes = load_chain(chain, offline=offline, **dialect) if chain else None
    moment = pd.Timestamp.now("UTC") if time == "now" else time
    day = moment or (quotes and quotes.quote_time) or closes.index[-1]
    advice = rp.advise(
        book, closes, vols, quotes, rate=dated.rate(rate, day, **dialect),
        dividend_yield=dividend_yield, dividends=dated.dividends(dividends, **dialect), spot=spot,
        time=moment,
    )  # fmt: skip
    if time is None and (age := (pd.Timestamp.now() - advice.time).days) > 4:
        tell(f"warning: this is advice for {advice.time:%Y-%m-%d}, {age:,} days ago")
    if json:
        output.print_json(advice.to_dict())
    else:
        print(advice.summary())
