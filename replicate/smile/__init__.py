"""Volatility smiles: the market's, and the one that replication gives."""
