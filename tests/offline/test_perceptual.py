import numpy as np
import pytest

from rtempo.offline import analyze_perceptual
from rtempo.offline.perceptual import total_weights
from tests.offline.sounds import RATE, band, grid, strike


def notes(hertz, bpm, seconds=20):
    t = np.arange(RATE // 5) / RATE
    return strike(grid((seconds, bpm)), np.sin(2 * np.pi * hertz * t) * np.hanning(len(t)), seconds)


def test_the_fastest_salient_band_sets_the_tempo():
    result = analyze_perceptual(notes(100, 80) + notes(2000, 160), RATE)
    assert result.band_bpms == (80, None, None, None, 160, None)
    assert (result.bpm, result.pte_bpm) == (160, 160)


@pytest.mark.parametrize(("gain", "bpm"), [(0.15, 80), (2, 160)])
def test_a_subdivision_counts_once_its_peak_passes_the_threshold(gain, bpm):
    assert analyze_perceptual(notes(100, 80) + gain * notes(100, 160), RATE).bpm == bpm


def test_a_band_with_next_to_no_energy_is_not_salient():
    assert analyze_perceptual(notes(100, 80) + 0.01 * notes(2000, 160), RATE).bpm == 80


def test_ipte_outvotes_the_loud_passage_that_misleads_pte():
    audio = band(grid((20, 80), (10, 140), (22, 80)), 52)
    audio[20 * RATE : 30 * RATE] *= 8
    result = analyze_perceptual(audio, RATE)
    assert [(each.end, each.bpm) for each in result.segments] == [(10, 80), (20, 80), (30, 140), (40, 80), (52, 80)]
    assert (result.bpm, result.pte_bpm) == (80, 140)


def test_total_weights_are_section_3_3():
    similarity = np.array([1.2 + 1 / 2, 1 / 2 + 1 / 2, 1 / 2 + 1.2])
    earliness = np.array([1, 1 / 2, 1 / 3]) / (11 / 6)
    expected = 0.8 * similarity + 0.2 * earliness * 2
    assert total_weights([100, 102, 100]) == pytest.approx(expected)
    assert total_weights([None, 100, 102, 100]) == pytest.approx([0, *expected])
