"""Volatility smiles: the market's, and the one that replication gives."""

from replicate.smile.building import smile
from replicate.smile.result import Smile

__all__ = ["Smile", "smile"]
