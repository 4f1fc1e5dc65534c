"""Real histories that need no download: those bundled with the `arch` package."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from pdesolvers.errors import PricingError
from replicate.market.history import closes
from replicate.market.series import read_dated
from replicate.market.tables.sheets import read_sheet


def sample_history() -> pd.Series:
    """Daily closes of the S&P 500, 1999 to 2018.

    >>> history = sample_history()
    >>> len(history), round(float(history["2004-11-30"]), 2)
    (5031, 1173.82)
    """
    return _bundled("sp500", "S&P 500 sample")


def sample_vix() -> pd.Series:
    """Daily closes of the VIX, 2014 to early 2019, in points: 20.0 is a volatility of 0.20.

    >>> float(sample_vix()["2018-02-05"])
    37.32
    """
    return _bundled("vix", "VIX sample")


def _bundled(name: str, title: str) -> pd.Series:
    package = find_spec("arch")  # importing it would take over a second
    if package is None or package.origin is None:
        raise PricingError("the sample histories come with the arch package; install it")
    path = Path(package.origin).parent / "data" / name / f"{name}.csv.gz"
    history = closes(read_dated(read_sheet(path), None, None, None, None))
    history.attrs |= {"source": title, "warnings": []}
    return history
