"""The import path that released programs use for `market_smile`."""

from replicate.surface.expiries import live_expiries
from replicate.surface.quoted import MarketSmile, market_smile

__all__ = ["MarketSmile", "live_expiries", "market_smile"]
