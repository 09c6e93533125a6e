import numpy as np
import pytest

from rtempo.offline.tempo import commonest, steady_bpm


def test_the_commonest_value_is_not_between_two_levels():
    assert commonest(np.array([60, 61, 62, 119, 120, 121, 122, 240, 241.0]), 1, 1.08) == 121


def test_one_run_gives_the_slope_of_its_line():
    beats = np.arange(60) * 0.47 + np.random.default_rng(0).normal(0, 0.004, 60)
    assert steady_bpm(np.diff(beats)) == pytest.approx(60 / np.polyfit(np.arange(60), beats, 1)[0], rel=1e-9)


def test_slips_and_other_tempi_do_not_bend_it():
    gaps = np.array([0.5] * 20 + [0.7] + [0.5] * 20 + [0.4] * 30)
    assert (steady_bpm(gaps), steady_bpm(gaps, 148)) == pytest.approx((120, 150))
    assert steady_bpm(gaps, 200) == steady_bpm(gaps[:0], 200) == pytest.approx(200)
