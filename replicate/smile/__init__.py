"""Volatility smiles: the market's, and the one that replication gives."""

from replicate.smile.building import smile
from replicate.smile.matching import match_quotes
from replicate.smile.result import Smile

__all__ = ["Smile", "match_quotes", "smile"]
