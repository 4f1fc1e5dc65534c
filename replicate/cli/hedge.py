"""`replicate hedge`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from replicate.cli import options, output


def hedge(
    strategy: Annotated[Path, Argument(help="From replicate price --save, or Strategy.save.")],
    spot: Annotated[float, Option(help="The underlying's price now.")],
    date: Annotated[str | None, Option(help="Today's date.  [default: the clock's]")] = None,
    time: Annotated[
        float | None, Option(help="Years since the start, for a strategy without dates.")
    ] = None,
    quantity: Annotated[
        float, Option(help="Options sold, times the shares each covers; negative if bought.")
    ] = 1.0,
    holding: Annotated[
        float, Option(help="Shares held now. With trading costs, the advice depends on them.")
    ] = 0.0,
    touched: Annotated[
        bool, Option("--touched", help="The barrier was reached on an earlier date.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Say how many shares to hold, and to trade, under a saved strategy.

    \b
    Example:
      replicate hedge hedge.npz --date 2019-01-15 --spot 2610 --quantity 100 --holding -28
    """
    import datetime
    import warnings

    import replicate as rp
    from pdesolvers import checks
    from replicate.contracts import title

    output.announce_compilation()
    saved = rp.load(strategy)
    if date is not None and time is not None:
        raise rp.InputError("date= and time= both say when it is; pass one of them")
    if time is None:
        if saved.dates is None:
            raise rp.InputError(f"{strategy} was fitted without dates; pass time= in years")
        date = date or datetime.date.today().isoformat()
        time = saved.time(date)
    quantity, holding = checks.finite("quantity", quantity), checks.finite("holding", holding)
    each = holding / abs(quantity) if quantity else None
    shares = saved.delta(time, spot, touched=touched, holding=each, bought=quantity < 0)
    delta, value = -shares if quantity < 0 else shares, saved.value(time, spot, touched=touched)
    exercise = isinstance(saved.option, rp.American) and saved.exercises(time, spot)
    option = saved.option
    touching = (
        isinstance(option, rp.Barrier)
        and not touched
        and (spot <= option.barrier if option.is_down else spot >= option.barrier)
    )
    if not saved.levels[0] <= spot <= saved.levels[-1]:
        warnings.warn(
            f"spot={spot:g} is beyond every path (the fit began at {saved.spot:g}); check it, "
            "or fit again",
            rp.DataWarning,
            stacklevel=1,
        )
    hold = holding if shares == each else abs(quantity) * shares + 0.0
    trade, listed = hold - holding, saved.positions.query("quantity != 0")
    listed = listed[["kind", "strike"]].assign(quantity=quantity * listed["quantity"])

    if json:
        when = {"date": date, "time": time, "spot": spot, "quantity": quantity}
        advice = {
            "hold": hold,
            "trade": trade,
            "exercise": exercise,
            "touched": touched or touching,
        }
        advice["listed"] = listed.to_dict("records")
        output.print_json({**when, "value": value, "delta": delta, **advice})
        return
    side = "sold" if quantity >= 0 else "bought"
    print(f"Position  {side} {abs(quantity):g} x {title(saved.option)}")
    print(f"Now       {date or f'{time:g} years in'}, spot {spot:g}")
    print(f"Value     {value:.6g} each, delta {delta:.4f}")
    print(f"Hold      {hold:,.4f} shares")
    if saved.cost and not trade:
        print("Trade     nothing: the holding is inside the no-trade band")
    else:
        print(f"Trade     {'buy' if trade >= 0 else 'sell'} {abs(trade):,.4f} shares")
    for kind, strike, size in listed.itertuples(index=False):
        print(f"Assumes   {size:+,.4f} x {kind} {strike:g}, held since the start")
    if touching:
        print("Barrier   taken as touched; if the day closes here, pass --touched from now on")
    if exercise:
        print("Exercise  pays now; if the option is exercised, close the hedge")
