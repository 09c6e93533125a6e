"""Tempogram, comb, pulse filter and PLP accumulator against their formulas."""

import numpy as np
import pytest

from rtempo.following.comb import COMB, correlate, read_comb
from rtempo.following.grid import END_TAPPED_ROW, FIRST_TAPPED_ROW, ROW_SPEED
from rtempo.following.plp import PLP, accumulate, keep_pulse, prepare_plp, pulse_curve
from rtempo.following.pulse_filter import PHASES, PULSE_FILTER, advance, choose, clear_belief
from rtempo.following.tempogram import Tempogram
from rtempo.kernels.jit import allocate, kernel

correlate, read_comb, accumulate = kernel(correlate), kernel(read_comb), kernel(accumulate)
advance, clear_belief, keep_pulse = kernel(advance), kernel(clear_belief), kernel(keep_pulse)
NOVELTY = np.random.default_rng(0).random(700).astype(np.float32)
TAPPED = slice(FIRST_TAPPED_ROW, END_TAPPED_ROW)


def equation_2(novelty, speeds, window):
    """The paper's coefficient, turned to the phase at the newest frame."""
    frames = np.arange(len(novelty))[-len(window) :]
    plain = np.exp(-2j * np.pi * np.outer(speeds, frames)) @ (novelty[frames] * window)
    return plain * np.exp(2j * np.pi * speeds * frames[-1])


@pytest.mark.parametrize("whole_window", [False, True])
def test_the_tempogram_is_the_windowed_fourier_sum(whole_window):
    window = np.hanning(151)[1:] if whole_window else np.hanning(301)[1:151]
    found = Tempogram(ROW_SPEED[:163], 150, whole_window=whole_window).process(NOVELTY)
    for frame in 149, 150, 299, 300, 427, 699:
        assert found[frame] == pytest.approx(equation_2(NOVELTY[: frame + 1], ROW_SPEED[:163], window), abs=2e-3)


def test_the_tempogram_does_not_drift_in_a_day():
    speeds, hour = ROW_SPEED[20::20], np.resize(NOVELTY, 180_007)
    tempogram = Tempogram(speeds, 150)
    for _ in range(24):
        found = tempogram.process(hour)[-1]
    assert found == pytest.approx(equation_2(hour, speeds, np.hanning(301)[1:151]), abs=2e-3)


def test_the_comb_sums_the_autocorrelation_at_four_periods():
    comb, novelty = allocate(COMB)[0], NOVELTY - 0.5
    for value in novelty:
        correlate(comb, float(value), 0.99)
    read_comb(comb, 0.5)
    faded = novelty * 0.99 ** np.arange(700)[::-1]
    lags = np.array([faded[lag:] @ novelty[: 700 - lag] for lag in range(300)])
    teeth = np.interp(np.outer(1 / ROW_SPEED[TAPPED], [1, 2, 3, 4]), np.arange(300), lags)
    assert comb["strength"][TAPPED] == pytest.approx(teeth.mean(axis=1) / (lags[0] + 0.5), abs=1e-4)


def test_the_filter_turns_blurs_leaks_and_weighs():
    rng, state = np.random.default_rng(1), allocate(PULSE_FILTER)[0]
    clear_belief(state)
    belief, owed = np.ones((END_TAPPED_ROW - FIRST_TAPPED_ROW, PHASES)), 0
    for _ in range(20):
        for name in "phase_weight", "row_weight":
            state[name] = rng.uniform(0.5, 2, state[name].shape)
        state["seed"] = 1e-5
        advance(state, 0.1, 0.05)
        owed = owed + ROW_SPEED[TAPPED] * PHASES
        columns = np.floor(owed + 0.5).astype(int)
        owed -= columns
        turned = np.array([np.roll(row, n) for row, n in zip(belief / belief.sum(), columns, strict=True)])
        blurred = np.pad(0.8 * turned + 0.1 * (np.roll(turned, 1, 1) + np.roll(turned, -1, 1)), ((1, 1), (0, 0)))
        leaked = 0.9 * blurred[1:-1] + 0.05 * (blurred[2:] + blurred[:-2]) + 1e-5
        belief = leaked * state["phase_weight"] * state["row_weight"][TAPPED, None]
    assert state["belief"].reshape(-1, 64)[TAPPED, 8:56] == pytest.approx(belief, rel=1e-3)


def test_the_filter_finds_the_tempo_and_phase_of_its_evidence():
    state, speed = allocate(PULSE_FILTER)[0], 0.0431
    clear_belief(state)
    state["row_weight"], state["seed"] = 1, 1e-9
    for frame in range(300):
        state["phase_weight"] = np.exp(0.5 * np.cos(2 * np.pi * (np.arange(PHASES) / PHASES - speed * frame)))
        advance(state, 0.05, 0.01)
        choose(state, 2.0, 2.0)
    assert state["speed"] == pytest.approx(speed, rel=0.005)
    assert state["phase"] == pytest.approx(speed * 299 % 1, abs=0.01)


def test_plp_is_the_sum_of_windowed_sinusoids():
    rng, plp, reach = np.random.default_rng(2), allocate(PLP)[0], 40
    prepare_plp(plp, (reach, 1.0))
    window, ahead = np.hanning(2 * reach + 1)[reach:-1], np.arange(reach)
    expected, found = np.zeros(1500 + reach), []
    for frame in range(1500):
        speed, phase = rng.uniform(0.03, 0.05), 0.04 * frame + rng.normal(0, 0.1)
        expected[frame + ahead] += window * np.cos(2 * np.pi * (speed * ahead + phase)) / window.sum()
        accumulate(plp, speed, phase)
        found.append(plp["coherence"] * np.cos(2 * np.pi * plp["phase"]))
    assert found[reach:] == pytest.approx(expected[reach:1500], abs=1e-5)


def test_the_pulse_curve_is_the_rectified_sum_and_sinks_where_kernels_disagree():
    plp = allocate(PLP)[0]
    prepare_plp(plp, (120, 1.0))
    for frame in range(400):
        keep_pulse(plp, 0.8)
        accumulate(plp, 0.04, 0.04 * frame + 0.5 * (frame >= 300))
    peaks = pulse_curve(plp, 0.8)[:275].reshape(-1, 25).max(axis=1)  # a beat is 25 frames
    assert peaks[[0, 1, 2, 3, 9, 10]] == pytest.approx(0.8, abs=0.02)
    assert peaks[5] < 0.25
