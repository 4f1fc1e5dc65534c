"""`replicate hedge`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from replicate.cli import options, output


def hedge(
    strategy: Annotated[Path, Argument(help="From replicate price --save, or Strategy.save.")],
    spot: Annotated[float, Option(help="The underlying's price now.")],
    date: Annotated[
        str | None,
        Option(
            help="A date, for its close, or the exchange's time: '2019-02-15 10:00'.  "
            "[default: now]"
        ),
    ] = None,
    time: Annotated[
        float | None, Option(help="Years since the start, for a strategy without dates.")
    ] = None,
    quantity: Annotated[
        float,
        Option(help="Options or books SOLD, times the shares each covers; negative if bought."),
    ] = 1.0,
    holding: Annotated[
        float, Option(help="Shares held now. With trading costs, the advice depends on them.")
    ] = 0.0,
    touched: Annotated[
        bool, Option("--touched", help="The barrier was reached on an earlier date.")
    ] = False,
    json: options.Json = False,
    history: Annotated[
        str | None, Option(help="Closes up to now, to check that volatility is still as fitted.")
    ] = None,
    root: Annotated[
        str | None, Option(help="Such as SPX or ODAX: it sets the hours, and when this settles.")
    ] = None,
    exchange: Annotated[
        str | None, Option(help="Whose hours to keep, such as XLON or XTKS.  [default: New York]")
    ] = None,
) -> None:
    """Say how many shares to hold, and to trade, under a saved strategy.

    \b
    Example:
      replicate hedge hedge.npz --date 2019-01-15 --spot 2610 --quantity 100 --holding -28
    """
    import warnings

    import replicate as rp
    from pdesolvers import checks
    from replicate.cli import hedge_clock, inputs
    from replicate.cli import hedge_remarks as remarks
    from replicate.market.tables.timestamps import parse_day

    output.announce_compilation()
    saved = rp.load(strategy)
    if date is not None and time is not None:
        raise rp.InputError("date= and time= both say when it is; pass one of them")
    left = ""
    if time is None:
        if saved.dates is None:
            raise rp.InputError(f"{strategy} was fitted without dates; pass time= in years")
        now = hedge_clock.when(saved, date, root, exchange)
        date, time, left = now.date, now.time, now.left
    elif root or exchange:
        raise rp.InputError("root= and exchange= place a date on a market's clock; pass date=")
    quantity, holding = checks.finite("quantity", quantity), checks.finite("holding", holding)
    remarks.warn_of_a_double_negative(saved.option, quantity)
    each = holding / abs(quantity) if quantity else None
    shares = saved.delta(time, spot, touched=touched, holding=each, bought=quantity < 0)
    settled = time >= saved.option.expiry * (1 - 1e-9)
    shares = 0.0 if settled else shares
    delta, value = 0 - shares if quantity < 0 else shares, saved.value(time, spot, touched=touched)
    exercise = isinstance(saved.option, rp.American) and not settled and saved.exercises(time, spot)
    option = saved.option
    touching = (
        isinstance(option, rp.Barrier)
        and not (touched or settled)
        and (spot <= option.barrier if option.is_down else spot >= option.barrier)
    )
    closes = inputs.history_from(history) if history else None
    if closes is not None and date:
        closes = closes[: parse_day("date", date)]
    stale = not settled and remarks.has_moved_on(saved, time, spot, closes)
    if not settled and not saved.levels[0] <= spot <= saved.levels[-1]:
        warnings.warn(
            f"spot={spot:g} is beyond every path (the fit began at {saved.spot:g}); check it, "
            "or fit again",
            rp.DataWarning,
            stacklevel=1,
        )
    hold = holding if shares == each else abs(quantity) * shares + 0.0
    trade, listed = hold - holding, saved.positions.query("quantity != 0")
    listed = listed[["kind", "strike"]].assign(quantity=quantity * listed["quantity"])
    position = remarks.sides(option, quantity)

    if json:
        when = {"date": date, "time": time, "spot": spot, "quantity": quantity}
        advice = {
            "hold": hold,
            "trade": trade,
            "exercise": exercise,
            "touched": touched or touching,
            "settled": settled,
            "stale": stale,
            "position": position,
        }
        advice["listed"] = listed.to_dict("records")
        output.print_json({**when, "value": value, "delta": delta, **advice})
        return
    print(f"Position  {position}")
    print(f"Now       {date or f'{time:g} years in'}{left}, spot {spot:g}")
    if settled:
        print(
            f"Settled   {value:.6g} each, if that is the spot at expiry; nothing is left to hedge"
        )
        print("          Shares that exercise delivers or takes away are not counted below")
    else:
        print(f"Fitted    {remarks.fitted(saved, time)}")
        print(f"Value     {value:.6g} each, delta {delta:.4f}")
    print(f"Hold      {hold:,.4f} shares{' (long)' * (hold > 0)}{' (short)' * (hold < 0)}")
    if saved.cost and not (trade or settled):
        print("Trade     nothing: the holding is inside the no-trade band")
    elif not trade:
        print("Trade     nothing")
    else:
        print(f"Trade     {'buy' if trade >= 0 else 'sell'} {abs(trade):,.4f} shares")
    for kind, strike, size in listed.itertuples(index=False):
        print(f"Assumes   {size:+,.4f} x {kind} {strike:g}, held since the start")
    if touching:
        print("Barrier   taken as touched; if the day closes here, pass --touched from now on")
    if exercise:
        outlook = "expect to be assigned" if quantity >= 0 else "exercise"
        print(f"Exercise  pays now: {outlook}, and then close the hedge")
