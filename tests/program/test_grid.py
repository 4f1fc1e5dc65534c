from dataclasses import replace

import numpy as np
import pytest

import pdesolvers as pde
from replicate.program.grid import fitted_grid
from replicate.program.sample import describe
from replicate.program.units import Units


@pytest.mark.parametrize("levels", [24, 25, 26])
@pytest.mark.parametrize("corners", [[0.996], [0.97, 1.0, 1 / 0.97]])
def test_rounding_errors_do_not_move_the_grid(levels, corners):
    paths = pde.simulate(pde.BlackScholes(1, 0.0, 0.2), 0.2, 15, 50, seed=1)
    sample, corners = describe(paths, Units(1.0, 0.0, 0.0, 0.2)), np.array(corners)
    grids = [
        fitted_grid(replace(sample, step_vol=sample.step_vol * (1 + i * 3e-16)), corners, levels)
        for i in range(40)
    ]
    assert np.ptp([grid.nodes for grid in grids], axis=0).max() < 1e-12
