"""A seeded sample of what `fuzz.py` tries, and what it has found."""

import random

import pytest

from replicate.market import read_history
from tests.market import fuzz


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


def test_bars_without_headings_may_be_ragged(text):
    lines = ["2024-03-14,22,23,21,22,", "2024-03-15,22,23,21,23", "2024-03-18,23,24,21,24"]
    assert read_history(text(*lines)).tolist() == [22, 23, 24]
