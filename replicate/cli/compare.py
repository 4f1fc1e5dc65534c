"""`replicate compare`"""

import math
import re
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from replicate.cli import options, output
from replicate.cli.failures import in_flags

if TYPE_CHECKING:
    import pandas as pd

_MODELS = {
    "black-scholes": "BlackScholes",
    "heston": "Heston",
    "merton": "Merton",
    "variance-gamma": "VarianceGamma",
}
_LONGEST_BARE_EXPIRY = 10  # years; a larger number is more likely days

Number = float | None


def compare(
    *,
    spot: Annotated[float, Option(help="Today's price of the underlying.")],
    strike: Annotated[list[float], Option(help="Repeat it for a row of strikes.")],
    expiry: Annotated[str, Option(help="Years or calendar days: 1.5y, 49d.")],
    kind: options.Kind = "call",
    contract: options.Contract = "european",
    cash: options.Cash = None,
    barrier: options.Barrier = None,
    style: options.Style = None,
    model: Annotated[
        str | None,
        Option(
            help="black-scholes, heston, merton or variance-gamma.  "
            "[default: black-scholes; heston with --chain]"
        ),
    ] = None,
    rate: Annotated[
        str | None,
        Option(help="A yearly decimal, or a Treasury or FRED file.  [default: 0]"),
    ] = None,
    dividend_yield: Annotated[Number, Option(help="Yield or borrow, as a yearly decimal.")] = None,
    vol: Annotated[Number, Option(help="Volatility, as a yearly decimal; not for Heston.")] = None,
    v0: Annotated[Number, Option(help="Heston: today's variance.")] = None,
    kappa: Annotated[Number, Option(help="Heston: the variance's speed of reversion.")] = None,
    theta: Annotated[
        Number, Option(help="Heston: the long-run variance. Variance gamma: the clock's drift.")
    ] = None,
    xi: Annotated[Number, Option(help="Heston: the volatility of variance.")] = None,
    rho: Annotated[Number, Option(help="Heston: the correlation of spot and variance.")] = None,
    vol_risk_price: Annotated[Number, Option(help="Heston: the price of volatility risk.")] = None,
    jump_intensity: Annotated[Number, Option(help="Merton: jumps a year.")] = None,
    jump_mean: Annotated[Number, Option(help="Merton: the mean of a log jump.")] = None,
    jump_vol: Annotated[Number, Option(help="Merton: the deviation of a log jump.")] = None,
    nu: Annotated[Number, Option(help="Variance gamma: the clock's yearly variance.")] = None,
    method: Annotated[
        list[str] | None, Option(help="Only this method; repeat it for several.  [default: all]")
    ] = None,
    tolerance: Annotated[
        Number, Option(help="The absolute error asked of formulas, grids and the tree.")
    ] = None,
    n_paths: Annotated[int, Option(help="Paths on which the hedge is fitted.")] = 10_000,
    steps: Annotated[int, Option(help="Steps in each of those paths.")] = 50,
    seed: Annotated[int, Option(help="For those paths and for Monte Carlo.")] = 0,
    drift: Annotated[
        Number, Option(help="Those paths' yearly growth.  [default: risk-neutral]")
    ] = None,
    json: options.Json = False,
    dividends: Annotated[
        list[str] | None,
        Option(
            metavar="TIME=CASH",
            help="A cash dividend and its ex-date: 29d=1.5. With --chain, EX-DATE=CASH or a file. "
            "Repeatable.",
        ),
    ] = None,
    underlying: Annotated[str | None, Option(help="stock or future.  [default: stock]")] = None,
    chain: Annotated[
        str | None, Option(help="Fit the model to these quotes: a file, or a ticker.")
    ] = None,
    quote_time: Annotated[str | None, Option(help="Of the chain, unless it states it.")] = None,
    columns: options.Columns = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    offline: options.Offline = False,
) -> None:
    """Price an option under a model, by every method and by replication.

    \b
    Example:
      replicate compare --kind put --spot 50 --strike 60 --expiry 1.5y --rate 0.1 --vol 0.2
    """
    from pdesolvers.errors import SolverError
    from replicate.cli import dated
    from replicate.cli.contracts import CONTRACTS, build
    from replicate.strategy import comparison

    output.announce_compilation()
    option = build(
        "contract", contract, CONTRACTS, kind=kind, strike=strike[0], expiry=_years(expiry),
        cash=cash, barrier=barrier, style=style,
    )  # fmt: skip
    given: dict[str, Any] = dict(  # noqa: C408
        dividend_yield=dividend_yield, underlying=underlying, vol=vol, v0=v0, kappa=kappa,
        theta=theta, xi=xi, rho=rho, vol_risk_price=vol_risk_price, jump_intensity=jump_intensity,
        jump_mean=jump_mean, jump_vol=jump_vol, nu=nu,
    )  # fmt: skip
    reading: dict[str, Any] = {"quote_time": quote_time, "columns": columns}
    reading |= {"header": header, "sheet": sheet}
    model = model or ("heston" if chain else "black-scholes")
    if chain:
        _refuse(given, "chain= gives the model its parameters and its yield")
        reading |= {"spot": spot, "offline": offline}
        market, fit_error = _fitted(chain, model, rate, dividends, **reading)
    else:
        _refuse(reading, "there is no chain= to read")
        given["dividends"] = dividends and [*map(_dividend, dividends)]
        interest, fit_error = dated.rate(rate or "0", None), None
        market = build("model", model, _MODELS, spot=spot, rate=interest, **given)
    settings: dict[str, Any] = {"tolerance": tolerance, "n_paths": n_paths, "steps": steps}
    settings |= {"seed": seed, "drift": drift}
    table = comparison.compare(option, market, strike, methods=method or None, **settings)

    terms = {name: value for name, value in asdict(option).items() if name != "strike"}
    if json:
        inputs = {"contract": contract, **terms, "model": model, **asdict(market), **settings}
        inputs |= {} if fit_error is None else {"fit_error": fit_error}
        output.print_json(inputs | {"table": table.to_dict("records")})
    else:
        print(f"{type(option).__name__}: {_listed(terms)} (times in years)")
        print(f"{type(market).__name__}: {_listed(_described(market, option.expiry))}")
        if fit_error is not None:
            print(f"Fitted to {chain}, missing by {100 * fit_error:.2f} volatility points (rms)")
        print(flush=True)
        _show(table, flags=list(settings))
    if table["price"].isna().all():
        raise SolverError("no method gave a price; the notes say why")


def _years(text: str, name: str = "expiry") -> float:
    from pdesolvers.errors import InputError

    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)([yd]?)", text)
    if not found or (not found[2] and float(found[1]) > _LONGEST_BARE_EXPIRY):
        raise InputError(f"{name}={text} is unclear; give years as 1.5y, or calendar days as 49d")
    return float(found[1]) / (365 if found[2] == "d" else 1)


def _dividend(text: str) -> tuple[float, float]:
    from pdesolvers.errors import InputError
    from replicate.cli.dated import is_number

    time, _, cash = text.rpartition("=")
    if not (time and is_number(cash)):
        raise InputError(f"dividends={text} is unclear; write the wait and the cash, as in 29d=1.5")
    return _years(time, "dividends"), float(cash)


def _refuse(flags: dict[str, Any], reason: str) -> None:
    from pdesolvers.errors import InputError

    if unused := [f"{name}=" for name, value in flags.items() if value is not None]:
        raise InputError(f"{reason}; leave out {', '.join(unused)}")


def _fitted(
    source: str, model: str, rate: str | None, dividends: list[str] | None, **reading: Any
) -> tuple[Any, float]:
    """The model that fits a chain best, and its error in volatility."""
    from replicate.cli import dated
    from replicate.market import load_chain
    from replicate.surface.calibrated import fit_model
    from replicate.surface.whole_chain import market_smiles

    chain = load_chain([source], **reading)
    interest = None if rate is None else dated.rate(rate, chain.as_of)
    smiles, _ = market_smiles(
        chain, None, None, rate=interest, dividends=dated.dividends(dividends)
    )
    found = fit_model(smiles, model)
    return found.model, found.rms_error


def _described(market: Any, years: float) -> dict[str, Any]:
    """The model's fields, with a curve as its zero rate to expiry."""
    from pdesolvers import Curve

    terms = dict(vars(market))
    for name in ("rate", "dividend_yield"):
        if isinstance(terms[name], Curve):
            terms[name] = f"{terms[name].zero(years):.4g} to expiry on a curve"
    if paid := terms.pop("dividends"):
        terms["dividends"] = " and ".join(f"{cash:g} at {time:.4g}" for time, cash in paid)
    if terms["underlying"] == "stock":
        del terms["underlying"]
    return terms


def _listed(terms: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} {value if isinstance(value, str) else format(value, 'g')}"
        for name, value in terms.items()
    )


def _show(table: "pd.DataFrame", flags: list[str]) -> None:
    notes = {note: f"[{n}]" for n, note in enumerate(filter(None, table["note"].unique()), 1)}
    headings = "Strike", "Method", "Price", "Error", "Difference", "From", "Delta", "Vol", "ms", ""
    rows = [
        (
            f"{row.strike:g}", row.method, _cell(row.price, "#.7g", "failed"),
            _cell(row.error, ".1e"), _cell(row.difference, "+.1e"), row.reference,
            _cell(row.delta, ".4f"), _cell(row.implied_vol, ".3%"), _cell(1e3 * row.seconds, ".1f"),
            notes.get(row.note, ""),
        )
        for row in table.itertuples()
    ]  # fmt: skip
    output.print_table(headings, rows)
    print("Error is each method's own estimate: for mc and replication, one standard error.")
    for note, mark in notes.items():
        print(mark, in_flags(note, flags))


def _cell(value: float, spec: str, absent: str = "-") -> str:
    return absent if math.isnan(value) else format(value, spec)
