"""The Black-Scholes formula inverted: volatility from price, and strike from delta."""

from pdesolvers.implied.strikes import strike_from_delta
from pdesolvers.implied.vols import implied_vol, implied_vol_reason

__all__ = ["implied_vol", "implied_vol_reason", "strike_from_delta"]
