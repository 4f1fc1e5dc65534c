"""Closed forms, and integrals of characteristic functions."""
