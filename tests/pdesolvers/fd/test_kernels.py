"""Each compiled loop against plain dense algebra."""

import numpy as np
import pytest

from pdesolvers.fd import march, operators, plane
from pdesolvers.fd.several_factors import Direction
from pdesolvers.tree.rollback import roll_back

SPOTS = np.geomspace(10, 300, 40)


def dense(bands):
    return np.diag(bands[0, 1:], -1) + np.diag(bands[1]) + np.diag(bands[2, :-1], 1)


def policy_iteration(system, known, floor):
    values = np.linalg.solve(system, known)
    for _ in known:
        stop = values - floor < system @ values - known
        rows = np.where(stop[:, None], np.eye(known.size), system)
        values = np.linalg.solve(rows, np.where(stop, floor, known))
    return values


@pytest.mark.parametrize(
    ("rule", "rate", "dividend_yield"),
    [(march.HOLD, 0.05, 0), (march.ONE_SIDED, 0.05, 0), (march.TWO_SIDED, -0.02, -0.06)],
)
def test_the_march(rule, rate, dividend_yield):
    drift = (rate - dividend_yield) * SPOTS
    bands = operators.convection_diffusion(SPOTS, 0.01 * SPOTS**2, drift, "monotone")
    bands[1] -= rate
    bands[:, [0, -1]] = 0
    payoff, weights = np.maximum(100 - SPOTS, 0), np.tile([1.2, -0.2, 0.03, 0.1], (5, 1))
    ends, terms = np.tile([91.0, 0], (6, 1)), (-1.0, 100.0, rate, dividend_yield, 0.14)
    dates, kept = np.zeros(6, dtype=bool), np.array([0, 5])
    history, _ = march.march(
        payoff, bands, weights, ends, kept, rule, dates, SPOTS, np.ones(6), terms, march.NO_JUMPS
    )

    now = before = payoff
    floor = np.full(40, -1e9) if rule == march.HOLD else 100 - SPOTS
    for keep, recall, explicit, implicit in weights:
        known = keep * now + recall * before + explicit * dense(bands) @ now
        known[[0, -1]] = 91, 0
        now, before = policy_iteration(np.eye(40) - implicit * dense(bands), known, floor), now
    np.testing.assert_allclose(history[-1], now, atol=1e-11)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_direction_is_its_matrix(axis):
    values = np.random.default_rng(0).normal(size=(5, 6, 7))
    nodes = SPOTS[: values.shape[axis]]
    bands = operators.convection_diffusion(nodes, nodes, np.ones_like(nodes))
    direction = Direction(bands, axis, values.shape)
    applied = np.moveaxis(np.tensordot(dense(bands), values, (1, axis)), 0, axis)
    np.testing.assert_allclose(direction.accumulate(1.0, values, 0 * values), applied)
    np.testing.assert_allclose(direction.matrix() @ values.ravel(), applied.ravel())
    known = values - 0.1 * applied
    direction.solve(0.1, known)
    np.testing.assert_allclose(known, values)


def test_the_step_in_a_plane_is_the_modified_craig_sneyd_scheme():
    rng, shape, theta, dt = np.random.default_rng(0), (7, 5), 1 / 3, 0.1
    values, axes = rng.normal(size=shape), (SPOTS[:7], SPOTS[:5])
    directions, slopes = [], tuple(map(operators.first_difference, axes))
    for axis, nodes in enumerate(axes):
        diffusion = rng.uniform(1, 9, (shape[1 - axis], nodes.size))
        bands = operators.convection_diffusion(nodes, diffusion, np.ones_like(nodes))
        directions.append(Direction(bands, axis, shape))
    found = plane.step(values, *(way.at_nodes().copy() for way in directions), slopes, theta, dt)

    first, second = (way.matrix().toarray() for way in directions)
    mixed, one = np.kron(*map(dense, slopes)), np.eye(values.size)
    whole = first + second + mixed
    implicit = (one - theta * dt * first) @ (one - theta * dt * second)
    change = dt * whole @ values.ravel()
    change += dt * (theta * mixed + (0.5 - theta) * whole) @ np.linalg.solve(implicit, change)
    np.testing.assert_allclose((found - values).ravel(), np.linalg.solve(implicit, change))


def test_a_direction_solves_for_a_band_of_exercise():
    bands = operators.second_difference(SPOTS)
    floor = 1 - (SPOTS / 50 - 2) ** 2
    found = Direction(bands, 0, (40, 1)).solve_above(80.0, np.zeros((40, 1)), floor[:, None].copy())
    expected = policy_iteration(np.eye(40) - 80 * dense(bands), np.zeros(40), floor)
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-12)


def test_the_band_of_the_tree_is_the_whole_tree():
    spots = 100 * np.exp(0.1 * np.arange(-10, 11))
    band = roll_back(spots, (-1.0, 105.0), (0.5, 0.49), 0.05, 0.002, 1, True, np.array([0, 12]))
    values = np.zeros(14)
    for step in range(12, -1, -1):
        nodes = 100 * np.exp(0.002 * step + 0.05 * np.arange(-step, step + 1, 2))
        values = np.maximum(0.5 * values[:-1] + 0.49 * values[1:], 105 - nodes)
    assert band[0, 10] == pytest.approx(values[0], rel=1e-13)
