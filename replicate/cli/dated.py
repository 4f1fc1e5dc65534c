"""Flags that take a number or a file of values by date: volatilities, rates and dividends."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from pdesolvers import checks
from pdesolvers.curve import Rate
from pdesolvers.errors import DataWarning, InputError
from replicate.cli.failures import tell
from replicate.market import load_history, sample_vix
from replicate.market.carry import dated_dividends, read_curve, read_dividends
from replicate.market.hazards import hazards


def is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


@contextmanager
def series_errors(name: str, source: str) -> Iterator[None]:
    """The readers' advice would send the user to --column and --symbol, which are the history's."""
    if source.endswith("%") and is_number(source[:-1]):
        raise InputError(f"write {name}={source} as a decimal, {float(source[:-1]) / 100:g}")
    try:
        yield
    except InputError as error:
        advice = re.sub(r"pass (column|symbol)=( to name)?", "keep only", str(error))
        raise InputError(advice) from None


def implied_vol(source: str | None, scale: float, **reading: Any) -> Any:
    """None, a number or a series, times `scale`."""
    scale = checks.positive("vol_scale", scale)
    if source is None and scale != 1:
        raise InputError(f"vol_scale={scale:g} has nothing to scale; pass implied_vol= too")
    if source is None or is_number(source):
        return source and scale * float(source)
    bundled = source == "sample" and not Path(source).exists()
    unheard = warnings.catch_warnings(action="ignore", category=DataWarning)
    with unheard, series_errors("implied_vol", source):
        vols = sample_vix() if bundled else load_history(source, **reading)
    harmless = hazards(vols)  # a volatility may double in a day, and a gap fails its options
    for remark in () if bundled else vols.attrs["warnings"]:
        if remark not in harmless:
            tell(f"warning: {source}: {remark}")
    vols = scale * vols
    if vols.median() >= checks.MAX_VOL:
        raise InputError(
            f"{source} is typically {vols.median():.3g}, so it is in points and not "
            f"decimals; if it holds volatilities, pass vol_scale={scale / 100:g}"
        )
    return vols


def rate(source: str, date: Any, **dialect: Any) -> Rate:
    """A number, or the curve of `date` from a file."""
    with series_errors("rate", source):
        return float(source) if is_number(source) else read_curve(source, date, **dialect)


def dividends(sources: list[str] | None, **dialect: Any) -> pd.Series | None:
    """Cash by ex-date, from files and from pairs such as 2024-04-02=1.5, which overrule them."""
    if not sources:
        return None
    read: dict[Any, float] = {}
    typed: dict[Any, float] = {}
    for source in sources:
        date, _, cash = source.rpartition("=")
        if date and is_number(cash):
            typed |= dated_dividends({date: float(cash)}).to_dict()
        else:
            with series_errors("dividends", source):
                read |= read_dividends(source, **dialect).to_dict()
    return dated_dividends(read | typed)
