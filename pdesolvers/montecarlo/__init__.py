"""Simulated paths, and prices estimated from them."""
