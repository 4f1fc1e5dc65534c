"""Where the price will be at expiry: as the quotes imply, and as history's prices do."""

import numpy as np
import pandas as pd

from replicate.smile import Smile
from replicate.surface import VolSurface

COLUMNS = ["strike", "market", "model"]
_POINTS = 61
_FEWEST_QUOTES = 5
_LEAST_DELTA = 0.005
_WING = 0.25  # a delta to be quoted on both sides, or else the chart would be a sliver


def densities(smile: Smile, surface: VolSurface) -> pd.DataFrame:
    """Both, per unit of price, across the strikes that are quoted and that the paths reach."""
    table, years = smile.table[smile.table["reached"]], smile.market.years
    body = table["strike"][table["delta"].abs() >= _LEAST_DELTA]
    wings = smile.table["delta"][smile.table["delta"].abs() <= _WING]
    if len(body) < _FEWEST_QUOTES or not wings.min() < 0 < wings.max():
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    strikes = np.linspace(body.min(), body.max(), _POINTS)
    columns = strikes, surface.density(strikes, years), smile.density(strikes)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
