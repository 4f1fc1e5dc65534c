"""`replicate price`"""

from dataclasses import asdict, replace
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
        list[str] | None,
        Option(help="For a book, repeat quantity:kind:strike; -1:call:2600 is short."),
    ] = None,
    date: Annotated[
        str | None, Option(help="Price as of this day's close.  [default: the history's last]")
    ] = None,
    spot: Annotated[float | None, Option(help="[default: the last unadjusted close]")] = None,
    rate: Annotated[
        str,
        Option(help="A yearly decimal such as 0.023, or the Treasury's or FRED's file of rates."),
    ] = "0",
    dividend_yield: options.DividendYield = 0.0,
    vol: Annotated[
        float | None, Option(help="The paths' own volatility. A market's belongs in --implied-vol.")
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
    implied_vol: Annotated[
        float | None,
        Option(help="Price the money at this volatility: 0.20.  [default: about the forecast]"),
    ] = None,
    dividends: Annotated[
        list[str] | None,
        Option(
            help="A file of cash dividends, or repeat EX-DATE=CASH, or none.  "
            "[default: projected from any in the history, unless there is a yield]"
        ),
    ] = None,
    events: Annotated[
        list[str] | None,
        Option(help="Earnings dates, past and coming: with commas, repeated, or in a file."),
    ] = None,
    columns: options.Columns = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    instruments_columns: options.OtherColumns = None,
    instruments_header: options.OtherHeader = None,
    instruments_sheet: options.OtherSheet = None,
) -> None:
    """Price an option, and fit its hedge, on a price history.

    \b
    Example:
      replicate price sample --kind put --strike 2400 --expiry 46d --rate 0.024 --save hedge.npz
    """
    import replicate as rp
    from pdesolvers.curve import zero_rate
    from replicate.cli import contracts, dated, inputs, price_terms
    from replicate.cli.hedge_remarks import sides
    from replicate.strategy import archive, implied
    from replicate.strategy.market_terms import checked_units

    output.announce_compilation()
    levelling = {"vol=": vol, "implied_vol=": implied_vol, "quote=": quote}
    if len(given := [name for name, value in levelling.items() if value is not None]) > 1:
        raise rp.InputError(f"{given[0]} and {given[1]} both set the paths' volatility; pass one")
    dialect: dict[str, Any] = {"day_first": day_first, "decimal": decimal}
    closes = inputs.history_from(
        history, column=column, symbol=symbol, offline=offline, columns=columns, header=header,
        sheet=sheet, **dialect,
    )  # fmt: skip
    closes, today, spot = inputs.as_of(closes, date, spot)
    as_typed = inputs.expiry_from(expiry, today)
    dates = inputs.rebalancing_dates(closes, today, as_typed)
    option = contracts.contract_from(
        contract, leg, (dates[-1] - today).days / 365,
        kind=kind, strike=strike, cash=cash, barrier=barrier, style=style,
    )  # fmt: skip
    if quote is not None and type(option) not in (rp.European, rp.American):
        raise rp.InputError(
            "quote= is for a European or American call or put; for this contract pass implied_vol="
        )

    curve = dated.rate(rate, today, **dialect)
    paid = price_terms.coming_dividends(dividends, closes, dates, bool(dividend_yield), **dialect)
    paths = rp.historical_paths(
        closes, option.expiry, len(dates) - 1, spot, vol, windows=windows, scaling=scaling,
        lookback=lookback, seed=seed, drift=price_terms.growth(curve, dividend_yield),
        dividends=paid, events=price_terms.event_dates(events, day_first), dates=dates,
    )  # fmt: skip
    units = checked_units(paths, option.expiry, curve, dividend_yield, paid, dates)
    settings: dict[str, Any] = {"rate": curve, "dividend_yield": dividend_yield, "dates": dates}
    settings |= {"dividends": paid, "method": method, "levels": levels}
    if implied_vol is not None:
        paths = price_terms.with_money_at(implied_vol, paths, units, **settings)
    if quote is not None:
        paths = rp.massage(option, paths, quote, solver=solver, **settings)
    listed = None
    if instruments:
        layout = {"columns": instruments_columns, "header": instruments_header}
        reading = {**dialect, **layout, "sheet": instruments_sheet, "offline": offline}
        listed = price_terms.listed(instruments, today, [dates[-1], as_typed], **reading)
    strategy = rp.fit(
        option, paths, solver=solver, cost=cost, risk_aversion=risk_aversion, objective=objective,
        instruments=listed, position_limit=position_limit, **settings,
    )  # fmt: skip
    at_the_money = price_terms.money_vol(paths, units, **settings)
    spot, own_vol = strategy.spot, None
    if type(option) in (rp.European, rp.American):
        own_vol = implied.vol_of(option, strategy.price, replace(units, spot=spot))
    exercise = isinstance(option, rp.American) and strategy.exercises(0.0, spot)

    if save:
        strategy.save(save)
        tell(f"Saved the strategy to {save}")
    if plot:
        output.save_figure(strategy.plot(), plot)
    if not json:
        print(f"{'Dates':<12} priced on {today:%Y-%m-%d}, expires on {dates[-1]:%Y-%m-%d}")
        print(strategy.summary())
        if isinstance(option, rp.Book):
            print(f"{'Side':<12} the delta hedges the book's seller, who is {sides(option, 1)}")
        source = price_terms.source_of_level(given, scaling)
        print(f"{'Paths':<12} volatility {strategy.path_vol:.2%}")
        print(f"At the money implied volatility {at_the_money:.2%}, {source}")
        if own_vol is not None and own_vol > 0:
            print(f"{'Volatility':<12} {own_vol:.2%} (Black-Scholes implied, at that price)")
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
            "implied_vol": own_vol,
            "path_vol": strategy.path_vol,
            "atm_vol": at_the_money,
            "exercise": exercise,
            "option": archive.terms_of(option),
            "date": today,
            "expiry": dates[-1],
            "years": option.expiry,
            "spot": spot,
            "rate": zero_rate(curve, option.expiry),
            "dividend_yield": dividend_yield,
            "dividends": [] if paid is None else [{"date": d, "cash": x} for d, x in paid.items()],
            "cost": cost,
            "risk_aversion": strategy.risk_aversion,
            "objective": objective,
            "method": method,
            "n_paths": strategy.n_paths,
            "steps": len(dates) - 1,
            "report": asdict(strategy.report),
        }
    )
