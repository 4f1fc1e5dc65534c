"""`replicate backtest`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from replicate.cli import options, output, traded
from replicate.cli.failures import tell
from replicate.cli.traded import cell

if TYPE_CHECKING:
    from replicate.backtest import Backtest


def backtest(
    history: options.History,
    kind: options.Kind = "call",
    moneyness: Annotated[float, Option(help="The strike over the close at entry.")] = 1.0,
    steps: Annotated[int, Option(help="Trading days from entry to expiry.")] = 21,
    every: Annotated[int, Option(help="Trading days between entries.")] = 21,
    start: Annotated[
        str | None,
        Option(help="The first entry.  [default: a year into the history, or the first quotes]"),
    ] = None,
    end: Annotated[str | None, Option(help="No option outlives this date.")] = None,
    implied_vol: Annotated[
        str | None,
        Option(
            help="A yearly decimal, or a file or ticker of them by date; 'sample' is the bundled "
            "VIX (2014-2018, in points).  [default: a forecast from past returns]"
        ),
    ] = None,
    vol_scale: Annotated[
        float, Option(help="Multiplies --implied-vol: 0.0085 turns the VIX into 0.85 x VIX / 100.")
    ] = 1.0,
    rate: Annotated[
        str, Option(help="A yearly decimal, or a file of rates by date, such as FRED's DTB3.")
    ] = "0",
    percent: Annotated[
        bool | None, Option(help="Whether the file of rates is in percent, if it is unclear.")
    ] = None,
    dividend_yield: options.DividendYield = 0.0,
    cost: Annotated[float, Option(help="Share of each trade lost: 0.001 is 10 bp.")] = 0.0,
    policy: Annotated[
        list[str] | None,
        Option(help="Run only this policy and black_scholes; may be repeated.  [default: all]"),
    ] = None,
    workers: Annotated[int | None, Option(help="Processes.  [default: as many as pay]")] = None,
    scheduler: options.Scheduler = None,
    column: options.Column = None,
    symbol: options.Symbol = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    offline: options.Offline = False,
    csv: Annotated[
        Path | None, Option(help="Save the profit by policy and option, or day.")
    ] = None,
    ledger: Annotated[Path | None, Option(help="Save the daily ledger, as CSV.")] = None,
    plot: options.Plot = None,
    json: options.Json = False,
    dividends: Annotated[
        list[str] | None,
        Option(help="A file of cash dividends, or one as EX-DATE=CASH; may be repeated."),
    ] = None,
    quotes: traded.Files = None,
    leg: traded.Legs = None,
    fills: traded.Fills = None,
    commission: traded.Commission = None,
    entries: traded.Entries = None,
    days_left: traded.DaysLeft = None,
    profit: traded.Profit = None,
    stop: traded.Stop = None,
    roll: traded.Roll = None,
    opens: traded.Opens = None,
    trades: traded.Trades = None,
    columns: options.Columns = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    quotes_columns: options.OtherColumns = None,
    quotes_header: options.OtherHeader = None,
    quotes_sheet: options.OtherSheet = None,
) -> None:
    """Sell options through a history, or trade a strategy on daily quotes, and compare hedges.

    \b
    Examples:
      replicate backtest sample --start 2015-01-01 --implied-vol sample --vol-scale 0.0085
      replicate backtest spy.csv --quotes chains/ --leg "-1 put delta=0.25 days=30" --profit 0.5
    """
    from replicate.backtest import backtest as run
    from replicate.cli import dated, inputs
    from replicate.market import read_rates

    strategy = traded.Flags(leg, fills, commission, entries, days_left, profit, stop, roll, opens)
    _check_mode(quotes, strategy, trades, (kind, moneyness, steps, every))
    output.announce_compilation()
    dialect: dict[str, Any] = {"day_first": day_first, "decimal": decimal}
    layout: dict[str, Any] = {"columns": columns, "header": header, "sheet": sheet, **dialect}
    closes = inputs.history_from(history, column=column, symbol=symbol, offline=offline, **layout)
    terms: dict[str, Any] = {
        "implied_vol": dated.implied_vol(implied_vol, vol_scale, offline=offline, **dialect),
        "dividends": dated.dividends(dividends, **dialect),
    }
    with dated.series_errors("rate", rate):
        rates = (
            float(rate) if dated.is_number(rate) else read_rates(rate, percent=percent, **dialect)
        )
    terms |= {"start": start, "end": end, "rate": rates, "dividend_yield": dividend_yield}
    terms |= {"cost": cost, "policies": policy or None, "workers": workers, "scheduler": scheduler}
    test: Any
    if quotes:
        from replicate.market.quotes import read_quotes

        layout |= {"columns": quotes_columns, "header": quotes_header, "sheet": quotes_sheet}
        with inputs.flags_of("quotes"):
            days = read_quotes(quotes, symbol=symbol, **layout)
        test = traded.run(days, closes, strategy, dialect | {"symbol": symbol}, terms)
    else:
        test = run(closes, kind, moneyness, steps, every, **terms)  # type: ignore[arg-type]

    tables = {"daily" if quotes else "pnl": csv, "ledger": ledger, "trades": trades}
    for table, path in tables.items():
        if path:
            test.to_csv(path, table=table)
            tell(f"Saved the {table} table to {path}")
    if plot:
        output.save_figure(test.plot(), plot)
    if json:
        print(test.to_json())
    else:
        (traded.show if quotes else _print)(test)


def _check_mode(
    quotes: list[str] | None, strategy: traded.Flags, trades: Path | None, proxy: tuple[Any, ...]
) -> None:
    """No flag is passed over in silence."""
    from pdesolvers.errors import InputError

    given = [name for name, value in (vars(strategy) | {"trades": trades}).items() if value]
    if given and not quotes:
        raise InputError(f"{given[0]}= is for traded quotes; pass quotes= too")
    if quotes and proxy != ("call", 1.0, 21, 21):
        raise InputError(
            "--kind, --moneyness, --steps and --every do not apply to --quotes; write them as in "
            '--leg "-1 put moneyness=0.95 days=30" --entries 21'
        )


def _print(test: "Backtest") -> None:
    settings, entries, summary = test.settings, test.pnl.index, test.summary()
    source = "a forecast" if settings["implied_vol"] == "forecast" else "the implied"
    print(
        f"{len(entries):,} {settings['kind']}s struck at {100 * settings['moneyness']:g}% of the "
        f"spot, {settings['steps']} days each, sold {entries[0]:%Y-%m-%d} to "
        f"{entries[-1]:%Y-%m-%d}.\nPremiums are Black-Scholes prices at {source} volatility, not "
        "traded quotes.\nProfits and costs are in % of the spot at entry; the ratio is of standard "
        "deviations, to black_scholes.\n"
    )
    money = ["mean", "std", "expected_shortfall", "worst", "costs"]
    output.print_table(
        ["Policy", "Mean", "Std", "ES 95%", "Worst", "Costs", "Turnover", "Ratio", "95% interval"],
        (
            [
                name,
                *(cell(100 * row[column], ".3f") for column in money),
                *(cell(row[column], ".2f") for column in ("turnover", "ratio")),
                f"{cell(row['ratio_low'], '.2f')} to {cell(row['ratio_high'], '.2f')}",
            ]
            for name, row in summary.iterrows()
        ),
    )
    regimes = test.regimes()
    spans = regimes.groupby("regime", sort=False)[["vol_from", "vol_to"]].first()
    output.print_table(
        ["Ratio, by volatility at entry", *(f"{a:.1%} to {b:.1%}" for a, b in spans.to_numpy())],
        (
            [name, *(cell(regimes.loc[(regime, name), "ratio"], ".2f") for regime in spans.index)]
            for name in summary.index
        ),
    )
    for verb, remarks in (("Failed", test.failures), ("Warned", test.warnings)):
        for (entry, reason), rows in remarks.groupby(["entry", "reason"], sort=False):
            print(f"{verb} on {entry:%Y-%m-%d}: {', '.join(rows['policy'])}: {reason}")
