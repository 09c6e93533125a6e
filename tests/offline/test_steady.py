"""Straightening, on a scripted path and novelty."""

import numpy as np
import pytest

from rtempo.offline.steady import straighten
from tests.offline.sounds import grid

FRAME_RATE = 50
STEADY = grid((90, 124))
PERIOD = 60 / 124


def straightened(path, heard=None):
    """Attacks lie, a little unevenly, at the `heard` times; the path is off by up to half a frame."""
    rng, heard = np.random.default_rng(0), path if heard is None else heard
    frames = np.arange((path[-1] + 0.3) * FRAME_RATE) / FRAME_RATE
    novelty = 0.9 * np.exp(-0.5 * ((frames[:, None] - rng.normal(heard, 0.002)) / 0.02) ** 2).sum(axis=1)
    return straighten(path + rng.uniform(-0.01, 0.01, len(path)), novelty.astype(np.float32), FRAME_RATE)


def between(start, end):
    return (start < STEADY) & (end > STEADY)


@pytest.mark.parametrize(
    "truth",
    [
        grid((32, 120), (42, 90)),
        grid((50, 90), (20, 120)),
        grid((40, 96), (20, 64)),
        grid((20, 100), (40, 150)),
        STEADY - between(50, 99) * PERIOD / 4,
        STEADY - between(50, 99) * PERIOD / 3,
        STEADY + between(65, 99) * PERIOD / 2,
    ],
    ids=["4:3", "3:4", "3:2", "2:3", "a quarter beat", "a triplet", "half a beat"],
)
def test_each_part_of_a_track_that_changes_has_its_own_grid(truth):
    beats, stretches = straightened(truth)
    np.testing.assert_allclose(beats[beats > 0.3], truth, atol=0.003)
    assert len(stretches) == 2


def test_a_part_that_the_path_doubles_is_not_taken_into_the_grid_before_it():
    heard = grid((30, 135), (30, 90))
    later = heard[heard > 29.9]
    beats, _ = straightened(np.sort([*heard, *(later[1:] + later[:-1]) / 2]), heard)
    assert np.abs(beats[:, None] - heard[heard > 34]).min(axis=0).max() < 0.02


def test_a_part_at_another_tempo_in_the_middle_stays():
    truth = grid((30, 120), (20, 90), (30, 120))
    beats, stretches = straightened(truth)
    np.testing.assert_allclose(beats[beats > 0.3], truth, atol=0.003)
    assert len(stretches) == 3


@pytest.mark.parametrize(
    "path",
    [
        STEADY + between(40, 48) * PERIOD / 2,
        STEADY + between(40, 60) * PERIOD / 2,
        STEADY + between(30, 62) * PERIOD / 2,
        STEADY + between(68, 86) * PERIOD / 2,
        STEADY + between(0, 16) * PERIOD / 2,
        STEADY[~between(30, 60) | (np.arange(len(STEADY)) % 2 == 0)],
        np.sort([*STEADY, *STEADY[between(40, 55)] + PERIOD / 2]),
        np.sort([*STEADY[~between(40, 44)], *np.arange(STEADY[between(40, 44)][0], 43.9, 0.75 * PERIOD)]),
    ],
    ids=["four syncopated bars", "ten", "sixteen", "near the end", "an intro", "half time", "double time", "a fill"],
)
def test_one_grid_runs_through_what_is_only_a_passage(path):
    beats, stretches = straightened(path)
    np.testing.assert_allclose(beats[(beats > 1.2) & (beats < 89)], STEADY[between(1.2, 89)], atol=0.003)
    assert len(stretches) == 1
