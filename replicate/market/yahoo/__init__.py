"""Downloads from Yahoo, and their cache."""
