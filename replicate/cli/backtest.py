"""`replicate backtest`"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from replicate.cli import options, output
from replicate.cli.failures import tell

if TYPE_CHECKING:
    from replicate.backtest import Backtest


def backtest(
    history: options.History,
    kind: options.Kind = "call",
    moneyness: Annotated[float, Option(help="The strike over the close at entry.")] = 1.0,
    steps: Annotated[int, Option(help="Trading days from entry to expiry.")] = 21,
    every: Annotated[int, Option(help="Trading days between entries.")] = 21,
    start: Annotated[
        str | None, Option(help="The first entry.  [default: a year into the history]")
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
    csv: Annotated[Path | None, Option(help="Save the profit by option and policy.")] = None,
    ledger: Annotated[Path | None, Option(help="Save the daily ledger, as CSV.")] = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Sell options through a history, and compare ways of hedging them.

    \b
    Example:
      replicate backtest sample --start 2015-01-01 --implied-vol sample --vol-scale 0.0085
    """
    from replicate.backtest import backtest as run
    from replicate.cli import inputs
    from replicate.market import read_rates

    output.announce_compilation()
    dialect: dict[str, Any] = {"day_first": day_first, "decimal": decimal}
    closes = inputs.history_from(history, column=column, symbol=symbol, offline=offline, **dialect)
    vols = _implied(implied_vol, vol_scale, offline=offline, **dialect)
    with _series_errors("rate", rate):
        rates = float(rate) if _is_number(rate) else read_rates(rate, percent=percent, **dialect)
    test = run(
        closes, kind, moneyness, steps, every, start, vols, rates, cost,  # type: ignore[arg-type]
        end=end, dividend_yield=dividend_yield, policies=policy or None, workers=workers,
        scheduler=scheduler,
    )  # fmt: skip

    for table, path in (("pnl", csv), ("ledger", ledger)):
        if path:
            test.to_csv(path, table=table)
            tell(f"Saved the {table} table to {path}")
    if plot:
        output.save_figure(test.plot(), plot)
    if json:
        print(test.to_json())
    else:
        _print(test)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


@contextmanager
def _series_errors(name: str, source: str) -> Iterator[None]:
    """The readers' advice would send the user to --column and --symbol, which are the history's."""
    from pdesolvers.errors import InputError

    if source.endswith("%") and _is_number(source[:-1]):
        raise InputError(f"write {name}={source} as a decimal, {float(source[:-1]) / 100:g}")
    try:
        yield
    except InputError as error:
        advice = re.sub(r"pass (column|symbol)=( to name)?", "keep only", str(error))
        raise InputError(advice) from None


def _implied(source: str | None, scale: float, **reading: Any) -> Any:
    import warnings

    from pdesolvers import checks
    from pdesolvers.errors import DataWarning, InputError
    from replicate.market import load_history, sample_vix
    from replicate.market.hazards import hazards

    scale = checks.positive("vol_scale", scale)
    if source is None and scale != 1:
        raise InputError(f"vol_scale={scale:g} has nothing to scale; pass implied_vol= too")
    if source is None or _is_number(source):
        return source and scale * float(source)
    bundled = source == "sample" and not Path(source).exists()
    unheard = warnings.catch_warnings(action="ignore", category=DataWarning)
    with unheard, _series_errors("implied_vol", source):
        vols = sample_vix() if bundled else load_history(source, **reading)
    harmless = hazards(vols)  # a volatility may double in a day, and a gap fails its options
    for remark in () if bundled else vols.attrs["warnings"]:
        if remark not in harmless:
            tell(f"warning: {source}: {remark}")
    vols = scale * vols
    if vols.median() >= checks.MAX_VOL:
        raise InputError(
            f"{source} is typically {vols.median():.3g}, so it is in points and not "
            f"decimals; pass vol_scale={scale / 100:g}"
        )
    return vols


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
                *(_cell(100 * row[column], 3) for column in money),
                *(_cell(row[column], 2) for column in ("turnover", "ratio")),
                f"{_cell(row['ratio_low'], 2)} to {_cell(row['ratio_high'], 2)}",
            ]
            for name, row in summary.iterrows()
        ),
    )
    regimes = test.regimes()
    spans = regimes.groupby("regime", sort=False)[["vol_from", "vol_to"]].first()
    output.print_table(
        ["Ratio, by volatility at entry", *(f"{a:.1%} to {b:.1%}" for a, b in spans.to_numpy())],
        (
            [name, *(_cell(regimes.loc[(regime, name), "ratio"], 2) for regime in spans.index)]
            for name in summary.index
        ),
    )
    for verb, remarks in (("Failed", test.failures), ("Warned", test.warnings)):
        for (entry, reason), rows in remarks.groupby(["entry", "reason"], sort=False):
            print(f"{verb} on {entry:%Y-%m-%d}: {', '.join(rows['policy'])}: {reason}")


def _cell(value: float, digits: int) -> str:
    return "n/a" if value != value else f"{value:.{digits}f}"
