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
    spot: Annotated[float, Option(help="Today's price of the underlying.")],
    strike: Annotated[list[float], Option(help="Repeat it for a row of strikes.")],
    expiry: Annotated[str, Option(help="Years or calendar days: 1.5y, 49d.")],
    kind: options.Kind = "call",
    contract: options.Contract = "european",
    cash: options.Cash = None,
    barrier: options.Barrier = None,
    style: options.Style = None,
    model: Annotated[
        str, Option(help="black-scholes, heston, merton or variance-gamma.")
    ] = "black-scholes",
    rate: options.Rate = 0.0,
    dividend_yield: options.DividendYield = 0.0,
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
) -> None:
    """Price an option under a model, by every method and by replication.

    \b
    Example:
      replicate compare --kind put --spot 50 --strike 60 --expiry 1.5y --rate 0.1 --vol 0.2
    """
    from pdesolvers.errors import SolverError
    from replicate.cli.contracts import CONTRACTS, build
    from replicate.strategy import comparison

    output.announce_compilation()
    option = build(
        "contract", contract, CONTRACTS, kind=kind, strike=strike[0], expiry=_years(expiry),
        cash=cash, barrier=barrier, style=style,
    )  # fmt: skip
    market = build(
        "model", model, _MODELS, spot=spot, rate=rate, dividend_yield=dividend_yield, vol=vol,
        v0=v0, kappa=kappa, theta=theta, xi=xi, rho=rho, vol_risk_price=vol_risk_price,
        jump_intensity=jump_intensity, jump_mean=jump_mean, jump_vol=jump_vol, nu=nu,
    )  # fmt: skip
    settings: dict[str, Any] = {"tolerance": tolerance, "n_paths": n_paths, "steps": steps}
    settings |= {"seed": seed, "drift": drift}
    table = comparison.compare(option, market, strike, methods=method or None, **settings)

    terms = {name: value for name, value in asdict(option).items() if name != "strike"}
    if json:
        inputs = {"contract": contract, **terms, "model": model, **asdict(market), **settings}
        output.print_json(inputs | {"table": table.to_dict("records")})
    else:
        print(f"{type(option).__name__}: {_listed(terms)} (times in years)")
        print(f"{type(market).__name__}: {_listed(asdict(market))}\n", flush=True)
        _show(table, flags=list(settings))
    if table["price"].isna().all():
        raise SolverError("no method gave a price; the notes say why")


def _years(expiry: str) -> float:
    from pdesolvers.errors import InputError

    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)([yd]?)", expiry)
    if not found or (not found[2] and float(found[1]) > _LONGEST_BARE_EXPIRY):
        raise InputError(f"expiry={expiry} is unclear; give years as 1.5y, or calendar days as 49d")
    return float(found[1]) / (365 if found[2] == "d" else 1)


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
