"""Back-tests on traded quotes: a strategy makes its trades, and every policy hedges them."""
