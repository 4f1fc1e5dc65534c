"""The quadratic program of Ryabchenko, Sarykalin and Uryasev, and its solvers.

Everything here is in forward units (see `units`), where rates and dividends vanish.
Equation numbers are the paper's.
"""
