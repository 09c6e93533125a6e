from itertools import combinations

import numpy as np
import pytest

from rtempo.offline.beat_path import BALANCE, GAP_WIDTH, LONGEST_GAP, SHORTEST_GAP, cheapest_path


@pytest.mark.parametrize("seed", range(3))
def test_the_path_minimises_equation_13(seed):
    random = np.random.default_rng(seed)
    places, saliences = 40.0 * np.arange(12) + random.uniform(0, 30, 12), random.uniform(0, 2, 12)
    periods = np.linspace(95, 105, 12)

    def cost(path):
        gaps = np.diff(places[path]) / periods[path[1:]]
        spans = places[path[0]] - places[0] < periods[path[0]] and places[-1] - places[path[-1]] < periods[-1]
        if not spans or gaps.min() < SHORTEST_GAP or gaps.max() > LONGEST_GAP:
            return np.inf
        distances = 1 - np.exp(-(np.log(gaps) ** 2) / GAP_WIDTH**2)
        return BALANCE * distances.sum() - (1 - BALANCE) * saliences[path].sum()

    paths = [list(path) for length in range(2, 9) for path in combinations(range(12), length)]
    assert cheapest_path(places, saliences, periods) == min(paths, key=cost)


def test_a_stretch_without_candidates_is_crossed():
    assert cheapest_path(np.array([0.0, 100, 900, 1000]), np.ones(4), np.full(4, 100.0)) == [0, 1, 2, 3]
