"""One colour for each thing, in figures and on pages. Each reads on white and on near-black."""

MODEL = "#2a78d6"  # history, and whatever replication makes of it
MARKET = "#e0661f"
THIRD = "#1d9e75"  # a model yardstick, or anything else beside those two
FAINT = "#8a919c"
