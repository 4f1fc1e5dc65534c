"""A seeded sample of what `fuzz.py` tries, and what it has found."""

import random

import pytest

from tests.market import fuzz

FOUND = [("histories", b"2024-03-14,1,2,3,4,\n2024-03-15,1,2,3,4\n2024-03-18,1,2,3,4\n")]


@pytest.fixture(scope="module")
def targets():
    return fuzz.targets()


@pytest.mark.parametrize(
    "name",
    ["chains", "histories", "dates", "numbers", "symbols", "columns", "positions", "strategies"],
)
def test_damaged_input_gives_a_result_or_an_input_error(targets, name):
    read, seeds = targets[name]
    rng = random.Random(0)
    assert any(fuzz.survives(read, seed) for seed in seeds)
    for _ in range(150):
        fuzz.survives(read, fuzz.mutated(rng.choice(seeds), rng))


@pytest.mark.parametrize(("name", "data"), FOUND)
def test_findings(targets, name, data):
    fuzz.survives(targets[name][0], data)
