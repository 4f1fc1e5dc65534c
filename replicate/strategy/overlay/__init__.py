"""What a desk adds to the program's hedge: listed options, another objective, trading costs.

The program sums over steps, which keeps it banded. These three concern a path's final loss, so
they form a second and much smaller stage, whose answer is an `Overlay` on the first one's.
"""
