"""`replicate advise`"""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from replicate.cli import options, output
from replicate.cli.failures import tell


def _bound(unit: str) -> Any:
    return Option(help=f"Bounds on the book's, in {unit}.", metavar="LOW:HIGH|SIZE")


def advise(
    positions: Annotated[
        Path, Argument(help="A CSV or workbook of signed contracts and stock; negative is short.")
    ],
    history: Annotated[
        list[str],
        Argument(
            help="A file of closes, a ticker, or 'sample'. For several underlyings, NAME=HISTORY "
            "for each; --chain, --implied-vol, --spot, --dividends and --quotes then take NAME=."
        ),
    ],
    implied_vol: Annotated[
        list[str] | None,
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
        list[str] | None, Option(help="The underlying's price now.  [default: the last close]")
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
    instruments: Annotated[
        str | None,
        Option(
            help="'liquid', 'stock' for no options, or a file of kind, strike and expiry.  "
            "[default: with --chain, liquid]"
        ),
    ] = None,
    risk_aversion: Annotated[float | None, Option(help="Risk against cost.  [default: 1]")] = None,
    objective: Annotated[str | None, Option(help="variance or cvar.  [default: variance]")] = None,
    level: Annotated[
        float | None, Option(help="The shortfall's quantile.  [default: 0.95]")
    ] = None,
    commission: Annotated[float | None, Option(help="Money for each contract traded.")] = None,
    cost: Annotated[float | None, Option(help="Of trading stock, as a share of the money.")] = None,
    horizon: Annotated[
        int | None, Option(help="Closes until you next trade.  [default: 1]")
    ] = None,
    quotes: Annotated[
        list[str] | None, Option(help="Past days' quotes, to learn how the surface moves.")
    ] = None,
    max_trades: Annotated[
        int | None, Option(help="The most options to trade.  [default: 10]")
    ] = None,
    max_position: Annotated[float | None, Option(help="The most contracts of one option.")] = None,
    max_premium: Annotated[float | None, Option(help="The most money to pay for options.")] = None,
    buy_only: Annotated[bool, Option("--buy-only", help="Sell no options.")] = False,
    keep_stock: Annotated[bool, Option("--keep-stock", help="Trade no stock.")] = False,
    fractional: Annotated[bool, Option("--fractional", help="Allow parts of contracts.")] = False,
    delta: Annotated[str | None, _bound("shares")] = None,
    gamma: Annotated[str | None, _bound("shares for a rise of 1")] = None,
    vega: Annotated[str | None, _bound("money a point")] = None,
    theta: Annotated[str | None, _bound("money a day")] = None,
    risk: Annotated[bool, Option("--risk", help="Show the risk of a hedge by stock too.")] = False,
    plot: options.Plot = None,
    page: Annotated[Path | None, Option(help="Save one self-contained page here (.html).")] = None,
    column: options.Column = None,
    symbol: options.Symbol = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    offline: options.Offline = False,
    json: options.Json = False,
    columns: options.Columns = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    history_columns: options.OtherColumns = None,
    history_header: options.OtherHeader = None,
    history_sheet: options.OtherSheet = None,
    chain_columns: options.OtherColumns = None,
    chain_header: options.OtherHeader = None,
    chain_sheet: options.OtherSheet = None,
) -> None:
    """Say what to hold, and what to trade, against a book of options today.

    \b
    Examples:
      replicate advise data/positions.csv sample --implied-vol sample --vol-scale 0.0085
      replicate advise book.csv spx.csv --chain quotedata.csv --max-trades 4 --page hedge.html
    """  # fmt: skip
    import pandas as pd

    import replicate as rp
    from replicate.cli import advise_flags, dated, inputs
    from replicate.market import load_chain

    output.announce_compilation()
    dialect: dict[str, Any] = {"day_first": day_first, "decimal": decimal}
    reading: dict[str, Any] = dialect | {"offline": offline}
    names = advise_flags.names(history)
    book = rp.read_positions(positions, columns=columns, header=header, sheet=sheet, **dialect)
    with inputs.flags_of("history"):
        layout: Any = {"columns": history_columns, "header": history_header, "sheet": history_sheet}
        layout |= {"column": column, "symbol": symbol}
        closes = _each(
            "history", history, names, lambda x: inputs.history_from(x[-1], **layout, **reading)
        )
    with inputs.flags_of("chain"):
        layout = {"columns": chain_columns, "header": chain_header, "sheet": chain_sheet}
        chains = _each("chain", chain, names, lambda x: load_chain(x, **layout, **reading))
    moment = pd.Timestamp.now("UTC") if time == "now" else time
    stamps = [each.quote_time for each in _all(chains)] + [x.index[-1] for x in _all(closes)]
    day = next(filter(None, (moment, *stamps)))

    limits: dict[str, Any] = {
        "trades": max_trades,
        "position": max_position,
        "premium": max_premium,
    }
    switches = {"buy_only": buy_only or None, "stock": False if keep_stock else None}
    switches |= {"whole": False if fractional else None}
    bounds = advise_flags.bounds(delta=delta, gamma=gamma, vega=vega, theta=theta)
    settings: dict[str, Any] = {
        "risk_aversion": risk_aversion,
        "objective": objective,
        "level": level,
    }
    settings |= {"commission": commission, "cost": cost, "horizon": horizon}
    settings |= {"moves": _each("quotes", quotes, names, lambda x: advise_flags.moves(x, day))}
    hedge = advise_flags.hedge(instruments, chains, limits | switches | bounds, settings, dialect)
    vols = _each(
        "implied-vol", implied_vol, names, lambda x: dated.implied_vol(x[-1], vol_scale, **reading)
    )
    advice = rp.advise(
        book, closes, vols, chains, rate=dated.rate(rate, day, **dialect),
        dividend_yield=dividend_yield,
        dividends=_each("dividends", dividends, names, lambda x: dated.dividends(x, **dialect)),
        spot=_each("spot", spot, names, lambda x: advise_flags.number("spot", x[-1])),
        time=moment, **hedge,
    )  # fmt: skip
    dated_at = min(each.time for each in _all(advice))
    if time is None and (age := (pd.Timestamp.now() - dated_at).days) > 4:
        tell(f"warning: this is advice for {dated_at:%Y-%m-%d}, {age:,} days ago")
    if json:
        output.print_json(advice.to_dict())
    else:
        print(advice.summary(risk or None))
    if plot:
        output.save_figure(advice.plot(), plot)
    if page:
        rp.write_advice(advice, page)
        tell(f"Saved the page to {page}")


def _each(
    flag: str, texts: list[str] | None, names: Collection[str], read: Callable[[list[str]], Any]
) -> Any:
    """What `read` makes of the texts; or, of those written NAME=TEXT, a dict by underlying."""
    from replicate.cli.advise_flags import by_name

    if not texts:
        return None
    groups = by_name(flag, texts, names)
    return {name: read(own) for name, own in groups.items()} if groups else read(texts)


def _all(given: Any) -> list[Any]:
    return list(given.values()) if isinstance(given, Mapping) else [] if given is None else [given]
