"""The replicated smile beside the market's."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdesolvers.arrays import Array
from replicate.surface.quoted import MarketSmile

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Smile:
    """One expiry's quotes and their replicated prices. Volatilities are yearly decimals.

    Attributes:
        market: The forward, the rate, the time to settlement, and the quotes that were dropped.
        table: A row per usable out-of-the-money quote. To the market's columns it adds
            model_price, model_vol, standard_error (of model_vol, given the calibration),
            history_error (that, with the choice of look-back, scaling and worst episode),
            hedge_ratio (shares per option) and reached, which is false where no path comes
            within one day's move of the strike; the others are then NaN.
        calibration_strike: The quote to which the paths were stretched.
        n_paths: The windows of history used, the last of which ends on `history_end`.
        matched_strikes: The quotes that weights on the paths were made to match, if any.
        effective_paths: How many windows of equal weight those weights are worth.
    """

    market: MarketSmile
    table: pd.DataFrame
    calibration_strike: float
    n_paths: int
    history_end: pd.Timestamp
    matched_strikes: tuple[float, ...]
    effective_paths: float

    @property
    def forward(self) -> float:
        return self.market.forward

    @property
    def dropped(self) -> dict[str, int]:
        """How many quotes were left out, by reason."""
        return self.market.dropped

    @property
    def atm_vol(self) -> float:
        """The market's volatility at `calibration_strike`."""
        return float(self.table.set_index("strike")["market_vol"][self.calibration_strike])

    @property
    def mean_error(self) -> float:
        """The mean absolute gap between model and market volatility, over the reached strikes."""
        return float((self.table["model_vol"] - self.table["market_vol"]).abs().mean())

    def density(self, strike: ArrayLike) -> Array:
        """The probability, per unit of price, of ending at `strike`, as `model_vol` implies it."""
        from replicate.surface.fitting import density_through

        priced = self.table[self.table["reached"]]
        shift, vols = self.market.shift, priced["model_vol"].to_numpy()
        strikes = (priced["strike"].to_numpy() + shift) / (unit := self.forward + shift)
        density = density_through(strikes, vols * np.sqrt(self.market.years))
        return density((np.asarray(strike, dtype=float) + shift) / unit) / unit

    def summary(self) -> str:
        market, reached = self.market, self.table[self.table["reached"]]
        unpriced = len(self.table) - len(reached)
        flat_error = (reached["market_vol"] - self.atm_vol).abs().mean()
        dropped = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
        matched = ", ".join(f"{strike:g}" for strike in self.matched_strikes)
        rows = {
            "Expiry": f"{market.root} {market.expiry:%Y-%m-%d}, {365 * market.years:.4g} days "
            f"after the quotes of {market.quote_time:%Y-%m-%d %H:%M %Z}",
            "Forward": f"{self.forward:.6g} ({market.forward_source}), "
            f"rate {market.rate:.2%} ({market.rate_source})",
            "Paths": f"{self.n_paths:,} windows of history up to {self.history_end:%Y-%m-%d}",
            "Calibrated": f"to strike {self.calibration_strike:g}{'' if matched else ' alone'}, "
            f"at {self.atm_vol:.2%}",
            "Matched": matched
            and f"strikes {matched}, by weights worth {self.effective_paths:,.0f} equal windows",
            "Mean error": f"{100 * self.mean_error:.2f} volatility points over {len(reached)} "
            f"quotes (a flat volatility: {100 * flat_error:.2f})",
            "Unpriced": f"{unpriced} of {len(self.table)} strikes, beyond the paths"
            if unpriced
            else "",
            "Dropped": dropped,
            "Terms": str(market.listing) if market.listing.guessed and market.root else "",
        }
        return "\n".join(f"{name:<12} {text.strip()}" for name, text in rows.items() if text)

    def plot(self) -> "Figure":
        """The market's bid-ask band and the replicated smile, in volatility."""
        from replicate.smile.plots import smile_chart

        title = f"{self.market.root} options expiring {self.market.expiry:%Y-%m-%d}".strip()
        return smile_chart(self.table, self.forward, self.atm_vol, title[0].upper() + title[1:])

    def __repr__(self) -> str:
        return self.summary()
