"""Where the diagram puts the nodes."""

import random

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from droopless.grid.case import Branch, Bus, Case
from droopless.lab.console.placement import place


def grid(pairs, size, positions=None):
    buses = tuple(Bus(number, position=(positions or {}).get(number)) for number in range(size))
    return Case("test", 1.0, buses, tuple(Branch(a, b, 0.1j) for a, b in pairs))


def test_coordinates_are_kept_and_the_missing_and_coincident_get_places_of_their_own():
    positions = {0: (500.0, 40.0), 2: (502.0, 40.0), 3: (502.0, 43.0), 4: (502.0, 43.0)}
    at, to_scale = place(grid([(0, 1), (1, 2), (2, 3), (3, 4)], 5, positions))
    assert to_scale
    np.testing.assert_allclose(at[:4] - at[0], [[0, 0], [1, 0], [2, 0], [2, 3]], atol=1e-6)
    assert pdist(at).min() > 0.4


@pytest.mark.parametrize(("size", "reach"), [(1, 1), (2, 1), (33, 3), (600, 8), (600, 600)])
def test_no_two_nodes_of_a_feeder_hide_each_other(size, reach):
    draw = random.Random(1)
    at, to_scale = place(grid([(draw.randrange(max(0, bus - reach), bus), bus) for bus in range(1, size)], size))
    assert at.shape == (size, 2) and np.isfinite(at).all() and not to_scale
    assert size < 2 or pdist(at).min() * 800 / np.ptp(at[:, 0]) > 6  # pixels, in a view 800 wide
