"""The binomial tree."""
