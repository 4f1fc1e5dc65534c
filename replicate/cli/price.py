"""`replicate price`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from replicate.cli import options, output
from replicate.cli.failures import tell


def price(
    history: options.History,
    expiry: Annotated[str, Option(help="A date, or calendar days from the pricing date: 49d.")],
    strike: Annotated[float | None, Option(help="In the currency of the history.")] = None,
    kind: Annotated[str | None, Option(help="call or put.  [default: call]")] = None,
    contract: options.Contract = "european",
    cash: options.Cash = None,
    barrier: options.Barrier = None,
    style: options.Style = None,
    leg: Annotated[
        list[str] | None, Option(help="For a book, repeat quantity:kind:strike, as -1:call:2600.")
    ] = None,
    date: Annotated[
        str | None, Option(help="Price as of this day's close.  [default: the history's last]")
    ] = None,
    spot: Annotated[float | None, Option(help="[default: the last unadjusted close]")] = None,
    rate: options.Rate = 0.0,
    dividend_yield: options.DividendYield = 0.0,
    vol: Annotated[
        float | None, Option(help="Give the paths this volatility, as a yearly decimal.")
    ] = None,
    quote: Annotated[
        float | None, Option(help="Massage the paths until the option has this market price.")
    ] = None,
    cost: Annotated[
        float, Option(help="Of each stock trade before expiry, as a share of its value: 0.001.")
    ] = 0.0,
    risk_aversion: Annotated[
        float | None, Option(help="Per unit of spot.  [default: 25, with a cost]")
    ] = None,
    objective: Annotated[str, Option(help="financing, terminal or cvar.")] = "financing",
    instruments: Annotated[
        list[str] | None,
        Option(help="Listed options to hedge with as well: a file (repeat for two) or a ticker."),
    ] = None,
    position_limit: Annotated[
        float | None, Option(help="The most of any one listed option to buy or sell.")
    ] = None,
    windows: Annotated[str, Option(help="overlapping, disjoint or bootstrap.")] = "overlapping",
    scaling: options.Scaling = "ewma",
    lookback: options.Lookback = None,
    seed: Annotated[int, Option(help="For the bootstrap.")] = 0,
    method: Annotated[str, Option(help="conditional, or rsu: the paper's.")] = "conditional",
    levels: Annotated[int | None, Option(help="Price levels in the grid.")] = None,
    solver: Annotated[str, Option(help="banded, osqp or cvxpy.")] = "banded",
    column: options.Column = None,
    symbol: options.Symbol = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    offline: options.Offline = False,
    save: Annotated[Path | None, Option(help="Save the strategy, for replicate hedge.")] = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Price an option, and fit its hedge, on a price history.

    \b
    Example:
      replicate price sample --kind put --strike 2400 --expiry 46d --rate 0.024 --save hedge.npz
    """
    import pdesolvers as pde
    import replicate as rp
    from pdesolvers import checks
    from replicate.cli import contracts, inputs
    from replicate.strategy import archive

    output.announce_compilation()
    if vol is not None and quote is not None:
        raise rp.InputError("vol= and quote= both set the paths' volatility; pass one of them")
    closes = inputs.history_from(
        history, column=column, symbol=symbol, day_first=day_first, decimal=decimal, offline=offline
    )
    closes, today, spot = inputs.as_of(closes, date, spot)
    as_typed = inputs.expiry_from(expiry, today)
    dates = inputs.rebalancing_dates(closes, today, as_typed)
    option = contracts.contract_from(
        contract, leg, (dates[-1] - today).days / 365,
        kind=kind, strike=strike, cash=cash, barrier=barrier, style=style,
    )  # fmt: skip

    carry = checks.rate("rate", rate) - checks.rate("dividend_yield", dividend_yield)
    paths = rp.historical_paths(
        closes, option.expiry, len(dates) - 1, spot, vol, windows=windows,
        scaling=scaling, lookback=lookback, seed=seed, drift=carry,
    )  # fmt: skip
    market: dict[str, Any] = {"rate": rate, "dividend_yield": dividend_yield}
    settings: dict[str, Any] = {"method": method, "levels": levels, "solver": solver, **market}
    if quote is not None:
        paths = rp.massage(option, paths, quote, **settings)
    reading: dict[str, Any] = {"day_first": day_first, "decimal": decimal, "offline": offline}
    listed = None
    if instruments:
        try:
            listed = inputs.chain_from(instruments, today, dates[-1], **reading)
        except rp.InputError:
            if as_typed == dates[-1]:
                raise
            # Until 2015, Friday's options were listed under Saturday's date.
            listed = inputs.chain_from(instruments, today, as_typed, **reading)
    strategy = rp.fit(
        option, paths, dates=dates, cost=cost, risk_aversion=risk_aversion, objective=objective,
        instruments=listed, position_limit=position_limit, **settings,
    )  # fmt: skip
    implied = None
    if type(option) is rp.European:
        implied = float(pde.implied_vol(strategy.price, spot=spot, **asdict(option), **market))
    exercise = isinstance(option, rp.American) and strategy.exercises(0.0, spot)

    if save:
        strategy.save(save)
        tell(f"Saved the strategy to {save}")
    if plot:
        output.save_figure(strategy.plot(), plot)
    if not json:
        print(f"{'Dates':<12} priced on {today:%Y-%m-%d}, expires on {dates[-1]:%Y-%m-%d}")
        print(strategy.summary())
        if implied is not None and implied > 0:
            print(f"{'Volatility':<12} {implied:.2%} (Black-Scholes implied, at that price)")
        if exercise:
            print(f"{'Exercise':<12} pays today; the delta and the errors are for holding on")
        return
    output.print_json(
        {
            "price": strategy.price,
            "standard_error": strategy.standard_error,
            "bid": strategy.bid,
            "ask": strategy.ask,
            "delta": strategy.delta(0.0, spot, holding=0.0),
            "positions": strategy.positions.query("quantity != 0").to_dict("records"),
            "hedge_error": strategy.hedge_error,
            "implied_vol": implied,
            "exercise": exercise,
            "option": archive.terms_of(option),
            "date": today,
            "expiry": dates[-1],
            "years": option.expiry,
            "spot": spot,
            **market,
            "cost": cost,
            "risk_aversion": strategy.risk_aversion,
            "objective": objective,
            "method": method,
            "n_paths": strategy.n_paths,
            "steps": len(dates) - 1,
            "report": asdict(strategy.report),
        }
    )
