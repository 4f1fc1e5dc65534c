"""What `replicate hedge` says of the side held, and of the age of a fit."""

import math
import warnings

import numpy as np
import pandas as pd

import replicate as rp
from replicate.contracts import Contract, title

_DEVIATIONS = 2.0  # of the spot's move since the fit
_VOL_CHANGE = 1.25  # either way, in the forecast
_OLD = 10  # steps; by then, volatility has usually changed by as much
_ADVISE = "`replicate advise` gives the hedge for today's market, with no saved fit"


def sides(option: Contract, sold: float) -> str:
    """What is short and what is long, once so many of `option` have been `sold`.

    >>> sides(rp.Book([(rp.European("put", 90, 1), 1), (rp.European("put", 80, 1), -2)]), 100)
    'short 100 x put at 90, long 200 x put at 80'
    """
    legs = option.legs if isinstance(option, rp.Book) else [(option, 1.0)]
    return ", ".join(
        f"{'short' if sold * size >= 0 else 'long'} {abs(sold * size):,.10g} x {title(leg)}"
        for leg, size in legs
    )


def warn_of_a_double_negative(option: Contract, sold: float) -> None:
    if isinstance(option, rp.Book) and sold > 0 and all(size <= 0 for _, size in option.legs):
        _warn(
            f"quantity={sold:g} counts books sold, and this book's legs are negative already, so "
            f"you are taken to be {sides(option, sold)}. If you are short those options, pass "
            f"quantity={-sold:g}"
        )


def fitted(saved: rp.Strategy, time: float) -> str:
    steps = round(time / saved.times[1])
    when = f"{steps} steps ago" if saved.dates is None else f"on {saved.dates[0]:%Y-%m-%d}"
    line = f"{when}, at a spot of {saved.spot:g}, on paths of volatility {saved.path_vol:.1%}"
    return f"{line}\n{'':<10}That is {steps} closes ago; {_ADVISE}" if steps >= _OLD else line


def has_moved_on(saved: rp.Strategy, time: float, spot: float, closes: pd.Series | None) -> bool:
    """Whether the spot, or the volatility in `closes`, is not what was fitted; if so, it warns."""
    paid = sum(cash for years, cash in saved.dividends if years <= time)
    move = math.log((spot + paid) / saved.spot)
    deviations = abs(move) / (saved.path_vol * math.sqrt(max(time, saved.times[1])))
    reasons = []
    if deviations > _DEVIATIONS:
        reasons.append(
            f"the spot has moved {math.expm1(move):+.1%}, which is {deviations:.1f} standard "
            f"deviations at the fit's volatility of {saved.path_vol:.1%}"
        )
    if closes is not None and not 1 / _VOL_CHANGE < (ratio := _change(saved, closes)) < _VOL_CHANGE:
        reasons.append(f"the forecast of volatility is {ratio:.2f} times what it was")
    if reasons:
        _warn(
            f"the market has moved on, and this fit is out of date: {', and '.join(reasons)}. "
            f"{_ADVISE}"
        )
    return bool(reasons)


def _change(saved: rp.Strategy, closes: pd.Series) -> float:
    """The last forecast of volatility, over the one on the day of the fit."""
    from replicate.paths.volatility import FEWEST_RETURNS, forecast

    then = 0 if saved.dates is None else len(closes[: saved.dates[0]]) - 1
    if then < FEWEST_RETURNS:
        raise rp.InputError("history= must begin well before the fit, and the fit must have dates")
    vols = forecast(np.diff(np.log(closes.to_numpy())), len(saved.times) - 1)
    return float(vols[-1] / vols[then])


def _warn(message: str) -> None:
    warnings.warn(message, rp.DataWarning, stacklevel=2)
