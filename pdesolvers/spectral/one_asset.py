"""Galerkin's method on two Chebyshev elements that meet at the strike, exact in time.

In z = d2 at today's deviation, and with time to expiry scaled to [0, 1], the Black-Scholes
equation is u' = u_zz / 2 whatever the drift. The unknown is bounded: the forward value of
min(spot, strike) / strike, or of a digital call. On each element its payoff is smooth.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from pdesolvers.analytic.lognormal import present_values
from pdesolvers.arrays import Array
from pdesolvers.contracts import Digital, Option
from pdesolvers.engine import Surface
from pdesolvers.models import BlackScholes
from pdesolvers.spectral.element import element, gauss, heat_modes

REACH = 7.5  # deviations from the strike, beyond which an option has 1e-13 of time value
SURFACE_TIMES = 21


@dataclass(frozen=True, eq=False)
class Solution:
    option: Option
    model: BlackScholes
    widths: tuple[float, float]  # of the elements left and right of the strike
    rates: Array
    modes: Array  # scaled by their share of the payoff

    @property
    def spread(self) -> float:
        return self.model.vol * math.sqrt(self.option.expiry)

    @property
    def degree(self) -> int:
        return len(self.rates) // 2

    def nodes(self) -> Array:
        reference = element(self.degree).nodes
        left, right = self.widths
        return np.concatenate([(reference - 1) * left / 2, (reference[1:] + 1) * right / 2])

    def unknown(self, z: Array, elapsed: float = 1.0, order: int = 0) -> Array:
        """u, or its derivative of this `order`; past the elements, its asymptote."""
        values = self.modes @ np.exp(-self.rates * elapsed)
        found = np.where(z > 0, float(order == 0), 0.0)
        if not isinstance(self.option, Digital):
            log_forward = self.spread * (z + self.spread * elapsed / 2)
            found += (z <= 0) * self.spread**order * np.exp(np.minimum(log_forward, 0.0))
        pieces = values[: self.degree + 1], values[self.degree :]
        for side, width, piece in zip((-1, 1), self.widths, pieces, strict=True):
            x = 2 * z / width - side
            inside = np.abs(x) <= 1
            series = chebyshev.chebder(element(self.degree).to_series @ piece, order, 2 / width)
            found[inside] = chebyshev.chebval(x[inside], series)
        return found

    def value(self, spots: Array, elapsed: float = 1.0, order: int = 0) -> Array:
        """The option's value, or its derivative of this `order` by the log spot."""
        option, model = self.option, self.model
        left = option.expiry * elapsed
        drift = (model.flat_rate - model.flat_yield - model.vol**2 / 2) * left
        z = (np.log(spots / option.strike) + drift) / self.spread
        unknown = self.unknown(z, elapsed, order) / self.spread**order
        discount = math.exp(-model.flat_rate * left)
        if isinstance(option, Digital):
            chance = unknown if option.kind == "call" else (order == 0) - unknown
            return option.cash * discount * chance
        if option.kind == "put":
            return option.strike * discount * ((order == 0) - unknown)
        return spots * math.exp(-model.flat_yield * left) - option.strike * discount * unknown

    def greeks(self) -> tuple[float, float, float]:
        spot = self.model.spot
        price, first, second = (float(self.value(np.array([spot]), order=k)[0]) for k in range(3))
        return price, first / spot, (second - first) / spot**2

    def gap(self, other: "Solution") -> float:
        """The largest difference in today's value, at any spot."""
        z = np.linspace(-self.widths[0], self.widths[1], 301)
        return unit(self.option, self.model) * float(
            np.ptp([self.unknown(z), other.unknown(z)], 0).max()
        )

    def surface(self) -> Surface:
        option = self.option
        asset, strike = present_values(option, self.model)
        log_spots = self.spread * (self.nodes() + self.spread / 2)
        spots = self.model.spot * strike / asset * np.exp(np.clip(log_spots, -500.0, 500.0))
        fractions = np.linspace(0, 1, SURFACE_TIMES)
        values = [self.value(spots, 1 - fraction) for fraction in fractions[:-1]]
        return Surface(
            fractions * option.expiry, (spots,), np.array([*values, option.payoff(spots)])
        )


def unit(option: Option, model: BlackScholes) -> float:
    """What a change of one in the unknown is worth today."""
    amount = option.cash if isinstance(option, Digital) else option.strike
    return amount * math.exp(-model.flat_rate * option.expiry)


def solve(option: Option, model: BlackScholes, degree: int) -> Solution:
    spread = model.vol * math.sqrt(option.expiry)
    widths = max(REACH, spread), REACH
    reference = element(degree)
    own_mass, own_stiffness = reference.mass_and_stiffness()
    mass, stiffness = np.zeros((2, 2 * degree + 1, 2 * degree + 1))
    load = np.zeros(2 * degree + 1)
    left, right = slice(None, degree + 1), slice(degree, None)
    for block, width in zip((left, right), widths, strict=True):
        mass[block, block] += own_mass * (width / 2)
        stiffness[block, block] += own_stiffness / (width / 2)

    load[right] = own_mass.sum(axis=1) * (widths[1] / 2)
    if not isinstance(option, Digital):
        points, weights = gauss(2 * degree)
        payoff = np.exp(spread * (points - 1) * widths[0] / 2)
        load[left] += (weights * payoff) @ reference.basis(points) * (widths[0] / 2)
        stiffness[0, 0] += spread  # far left the unknown is the forward, so u_z = spread * u
    rates, modes = heat_modes(mass, stiffness)
    return Solution(option, model, widths, rates, modes * (load @ modes))
