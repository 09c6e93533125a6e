import numpy as np
import pytest

from rtempo.offline import Candidate, analyze_pairs
from rtempo.offline.pairs import local_maxima, merge, metre_pair, tempo_pair
from tests.offline.sounds import RATE, clicks, grid


@pytest.mark.parametrize("multiple", [2, 3])
def test_finds_duple_and_triple_pairs_with_their_strength(multiple):
    angles = 2 * np.pi * 88 / 60 * np.arange(1500) / 50
    novelty = np.float32(4 + np.cos(angles) + 3 * np.cos(multiple * angles) - 0.5).clip(0)
    result = tempo_pair(novelty * (np.arange(1500) % 100 > 0), 25, 280, 300)
    assert (result.slow_bpm, result.fast_bpm) == pytest.approx((88, 88 * multiple), abs=0.5)
    assert result.slow_strength == pytest.approx(1 / 4, abs=0.03)


def test_a_metronome_is_paired_with_its_double():
    result = analyze_pairs(clicks(grid((20, 110)), 20), RATE)
    assert (result.bpm, result.slow_bpm, result.fast_bpm) == pytest.approx((110, 110, 220), abs=0.5)


def test_rule_1_drops_the_double_above_280_and_a_lone_tempo_gets_its_half():
    result = analyze_pairs(clicks(grid((20, 150)), 20), RATE)
    assert [round(candidate.bpm) for candidate in result.candidates] == [150]
    assert (result.bpm, result.slow_bpm, result.fast_bpm, result.slow_strength) == pytest.approx((150, 75, 150, 0))


def test_each_frame_keeps_its_highest_maxima_and_no_edge():
    frames = np.array([[9, 1, 5, 1, 3, 1, 4, 0], [0, 8, 0, 0.5, 0, 0, 0, 0]], np.float32)
    assert local_maxima(frames, 0).tolist() == [[0, 0, 5, 0, 0, 0, 4, 0], [0, 8, 0, 0, 0, 0, 0, 0]]


def test_rule_2_sums_strength_and_count_within_eight_percent():
    strengths, counts = np.zeros(200), np.zeros(200)
    strengths[[100, 107, 110]], counts[[100, 107, 110]] = (10, 2, 5), (4, 3, 2)
    found = [(round(each.bpm), each.strength, each.count) for each in merge(np.arange(200.0), strengths, counts)]
    assert found == [(100, 12, 7), (110, 5, 2)]


@pytest.mark.parametrize(
    ("tempi", "pair"),
    [((240, 120, 61, 45), (61, 120)), ((150, 52, 130), (52, 150)), ((140, 100, 80), (100, 140))],
)
def test_rule_3_takes_the_slowest_related_pair_or_else_the_best_two(tempi, pair):
    assert tuple(each.bpm for each in metre_pair(tuple(Candidate(bpm, 1, 1) for bpm in tempi))) == pair
