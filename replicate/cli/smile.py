"""`replicate smile`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from replicate.cli import options, output

if TYPE_CHECKING:
    from replicate.smile import Smile


def smile(
    chain: options.Chain,
    history: options.History,
    expiry: Annotated[
        str | None, Option(help="The expiry date, unless the chain states just one.")
    ] = None,
    spot: options.ChainSpot = None,
    quote_time: options.QuoteTime = None,
    rate: Annotated[
        str | None,
        Option(help="A yearly decimal, or a Treasury or FRED file.  [default: from parity]"),
    ] = None,
    dividend_yield: Annotated[
        float | None, Option(help="Used only where parity gives no forward.")
    ] = None,
    dividends: Annotated[
        list[str] | None, Option(help="A file of cash dividends, or EX-DATE=CASH. Repeatable.")
    ] = None,
    forward: Annotated[float | None, Option(help="Where the quotes do not give it.")] = None,
    events: Annotated[
        list[str] | None, Option(help="Past and coming earnings dates, or a file of them.")
    ] = None,
    root: Annotated[str | None, Option(help="SPX or SPXW, say, where both expire then.")] = None,
    american: Annotated[bool | None, Option(help="Override the root's exercise style.")] = None,
    match: Annotated[
        str | None,
        Option(
            help="Weight the paths to match these quotes: strikes with commas between, or 25-delta "
            "for the one at the money and the 25-delta put and call. Looks back 20 years."
        ),
    ] = None,
    scaling: options.Scaling = "ewma",
    lookback: options.Lookback = None,
    column: options.Column = None,
    symbol: options.Symbol = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    columns: options.Columns = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    history_columns: options.OtherColumns = None,
    history_header: options.OtherHeader = None,
    history_sheet: options.OtherSheet = None,
    offline: options.Offline = False,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Set the market's smile beside the one that history implies.

    \b
    Example:
      replicate smile data/table2_quotes.csv sample --spot 1183.77 --rate 0.023 \\
        --quote-time 2004-12-01 --expiry 2005-01-19
    """
    import replicate as rp
    from replicate.cli import dated, inputs
    from replicate.cli.price_terms import event_dates
    from replicate.market import load_chain

    output.announce_compilation()
    dialect: dict[str, Any] = {"day_first": day_first, "decimal": decimal}
    reading: dict[str, Any] = dialect | {"offline": offline}
    quotes = load_chain(
        chain, spot, quote_time, expiry, columns=columns, header=header, sheet=sheet, root=root,
        **reading,
    )  # fmt: skip
    with inputs.flags_of("history"):
        closes = inputs.history_from(
            history, column=column, symbol=symbol,
            columns=history_columns, header=history_header, sheet=history_sheet, **reading,
        )  # fmt: skip
    interest = None if rate is None else dated.rate(rate, quotes.as_of, **dialect)
    found = rp.smile(
        quotes, closes, expiry, interest, dividend_yield=dividend_yield, forward=forward,
        dividends=dated.dividends(dividends, **dialect), events=event_dates(events, day_first),
        root=root, american=american, scaling=scaling, lookback=lookback, match=_match_from(match),
    )  # fmt: skip
    show(found, plot, json)


def _match_from(text: str | None) -> str | list[float] | None:
    try:
        return None if text is None else [float(strike) for strike in text.split(",")]
    except ValueError:
        return text


def show(found: "Smile", plot: Path | None, json: bool) -> None:
    if json:
        facts = ("expiry", "root", "years", "quote_time", "spot", "forward", "rate", "dropped")
        results = ("calibration_strike", "atm_vol", "mean_error", "n_paths", "history_end")
        matching = ("matched_strikes", "effective_paths")
        output.print_json(
            {name: getattr(found.market, name) for name in facts}
            | {name: getattr(found, name) for name in results + matching}
            | {"table": found.table.to_dict("records")}
        )
    else:
        headings = ("Strike", "Kind", "Bid", "Ask", "Model", "Market vol", "Model vol", "Hedge")
        rows = []
        for row in found.table.itertuples():
            model = f"{row.model_price:.2f}", f"{row.model_vol:.2%}", f"{row.hedge_ratio:.3f}"
            price, vol, hedge = model if row.reached else ("no path", "-", "-")
            quote = f"{row.strike:g}", row.kind, f"{row.bid:.2f}", f"{row.ask:.2f}"
            rows.append((*quote, price, f"{row.market_vol:.2%}", vol, hedge))
        output.print_table(headings, rows)
        print(found.summary(), flush=True)
    if plot:
        output.save_figure(found.plot(), plot)
