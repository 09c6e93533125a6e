"""The tracker's contract: determinism, causality, input forms and errors."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from rtempo import RtempoError, Status, Tracker
from tests.signals import RATE, drums, errors, grid, noise, track

TRUTH = grid(128, 0.3, 11.8)
MUSIC = drums(TRUTH, 12) + 0.01 * noise(12)


@pytest.fixture(params=["learned", "flux"])
def novelty(request):
    return request.param


@pytest.mark.parametrize("sizes", [[1], [64], [441], [4096], [0, 7, 1000, 3, 12_345, 440, 1]])
def test_block_size_never_changes_the_beats(novelty, sizes):
    tracker, beats, start = Tracker(RATE, novelty=novelty), [], 0
    for size in itertools.cycle(sizes):
        returned = tracker.process(MUSIC[start : start + size])
        assert all(start <= beat.time * RATE + 1e-6 < start + size + 2e-6 for beat in returned)
        beats += returned
        if (start := start + size) >= len(MUSIC):
            break
    assert len(beats) > 15
    assert beats == track(MUSIC, novelty=novelty)


def test_later_audio_never_changes_earlier_beats(novelty):
    other = np.concatenate([MUSIC[: 8 * RATE], drums(grid(97, 0, 4), 4)])
    before, after = ([beat for beat in track(samples, novelty=novelty) if beat.time < 8] for samples in (MUSIC, other))
    assert len(before) > 8
    assert before == after


def test_reset_starts_again(novelty):
    tracker = Tracker(RATE, novelty=novelty)
    first = tracker.process(MUSIC)
    tracker.double()
    tracker.reset()
    assert (tracker.state.time, tracker.state.status) == (0, Status.SILENT)
    assert tracker.process(MUSIC) == first


FORMS = {
    "40 dB down": lambda x: x / 100,
    "float on a 16-bit scale": lambda x: x * 32768,
    "float64": lambda x: x.astype(float),
    "big-endian": lambda x: x.astype(">f4"),
    "int16": lambda x: (x * 32767).astype(np.int16),
    "int32": lambda x: (x * 2.0**31).astype(np.int32),
    "uint8": lambda x: np.rint(x * 127 + 128).astype(np.uint8),
    "list of ints": lambda x: (x * 32767).astype(int).tolist(),
    "read-only": lambda x: np.frombuffer(x.tobytes(), np.float32),
    "strided": lambda x: np.stack([x, x], 1)[:, 0],
    "one channel of eight": lambda x: np.pad(x[:, None], ((0, 0), (5, 2))),
    "opposite polarity": lambda x: np.stack([x, -x], 1),
    "DC offset": lambda x: x + np.float32(0.5),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_samples_does_not_matter(novelty, form):
    reference = np.array([beat.time for beat in track(MUSIC, novelty=novelty)])
    assert errors(track(FORMS[form](MUSIC), novelty=novelty), reference, 5).max() < 0.01


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 3e38, 1e-42])
def test_bad_samples_do_not_poison_the_state(novelty, poison, channels):
    samples = np.tile(MUSIC[:, None], channels)
    samples[[0, 3 * RATE]] = samples[5 * RATE + 1000 :][:500] = poison
    assert errors(track(samples, novelty=novelty), TRUTH, 7).max() < 0.02


def test_clipping_is_tracked(novelty):
    assert errors(track(np.clip(10 * MUSIC, -1, 1), novelty=novelty), TRUTH, 6).max() < 0.02


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (np.zeros((2, 512)), r"shape \(2, 512\)"),
        (np.zeros((4, 4, 4)), "shape"),
        (np.zeros((4, 0)), "shape"),
        (0.5, "shape"),
        (np.zeros(4, complex), "complex128"),
        (np.zeros(4, bool), "bool"),
        (b"\0\0", "bytes"),
        (None, "NoneType"),
        ([[0.0], [0.0, 0.0]], "different lengths"),
    ],
)
def test_a_wrong_block_is_named_and_changes_nothing(block, cause):
    tracker = Tracker(RATE, novelty="flux")
    with pytest.raises(ValueError, match=cause):
        tracker.process(block)
    assert tracker.state.time == 0


@pytest.mark.parametrize(
    "bad",
    [
        {"sample_rate": 100},
        {"sample_rate": 1e6},
        {"sample_rate": "44100"},
        {"min_bpm": 20},
        {"max_bpm": math.nan},
        {"min_bpm": 150, "max_bpm": 100},
        {"kernel_seconds": 1000},
        {"coast_seconds": -1},
        {"beats_per_bar": 1},
        {"novelty": "magic"},
        {"kernel_choice": "loudest"},
        {"weights": "no such file.npz"},
    ],
)
def test_a_wrong_setting_is_named(bad):
    with pytest.raises(RtempoError, match=next(iter(bad))):
        Tracker(**{"sample_rate": RATE} | bad)


def test_the_view_shows_the_tempo_and_predicts_the_pulse(novelty):
    tracker = Tracker(RATE, novelty=novelty, max_bpm=200)
    tracker.process(MUSIC[: 9 * RATE])
    view = tracker.view()
    assert view.bpms[np.argmax(view.strengths * (view.bpms < 200))] == pytest.approx(128, rel=0.04)
    times = view.pulse_start + view.pulse_step * np.arange(len(view.pulse))
    peaks = times[1:-1][(view.pulse[1:-1] > view.pulse[:-2]) & (view.pulse[1:-1] > view.pulse[2:])]
    assert peaks == pytest.approx(TRUTH[(times[1] < TRUTH) & (times[-2] > TRUTH)], abs=0.025)


ACTIONS = {
    "music": lambda tracker, x: tracker.process(MUSIC[int(x * 5 * RATE) :][: 6 * RATE]),
    "moment": lambda tracker, x: tracker.process(MUSIC[: int(x * RATE)]),
    "noise": lambda tracker, x: tracker.process(noise(4 * x)),
    "silence": lambda tracker, x: tracker.process(np.zeros(int(4 * x * RATE))),
    "skip": lambda tracker, x: tracker.skip(int(x**8 * 70 * RATE)),
    "tap": lambda tracker, x: [tracker.tap(tracker.state.time - n * (0.1 + 2 * x)) for n in (2, 1, 0)] and None,
    "one": lambda tracker, x: tracker.mark_downbeat(tracker.state.time + x - 0.5),
    "double": lambda tracker, x: tracker.double(),
    "halve": lambda tracker, x: tracker.halve(),
    "scale": lambda tracker, x: tracker.scale((3 / 2, 2 / 3, 4 / 3, 3 / 4)[round(3 * x)]),
    "bar": lambda tracker, x: tracker.set_beats_per_bar(round(13 * x) if 0.12 < x < 0.95 else None),
    "coast": lambda tracker, x: tracker.set_coast(60 * x**3),
    "hold": lambda tracker, x: tracker.hold(x > 0.5),
    "range": lambda tracker, x: tracker.set_range(30 + 400 * x**2, min(500, 31 + 800 * x**2)),
}


@settings(max_examples=80, phases=[Phase.generate], derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.sampled_from(list(ACTIONS)), st.floats(0, 1)), max_size=14),
    st.sampled_from(["learned", "flux"]),
    st.sampled_from(["filter", "filter", "strongest"]),
)
def test_invariants_hold_whatever_happens(actions, novelty, kernel_choice):
    tracker, beats = Tracker(RATE, novelty=novelty, kernel_choice=kernel_choice), []
    for name, amount in [("music", 0.0), *actions, ("music", 0.0)]:
        before = tracker.state
        try:
            returned = ACTIONS[name](tracker, amount) or []
        except RtempoError:
            assert name in ("one", "double", "halve", "scale", "hold")
            continue
        beats += returned
        state = tracker.state
        assert all(before.time - 1e-9 <= beat.time <= state.time and 30 <= beat.bpm <= 500 for beat in returned)
        assert state.count + state.phase >= before.count + before.phase
        assert 0 <= state.phase < 1
        assert 0 <= state.pulse <= state.confidence <= 1
        assert 1 <= state.beat_in_bar <= state.beats_per_bar
        assert (state.bpm is None) == (state.status in (Status.SILENT, Status.LISTENING))
        assert state.bpm is None or state.time - 1e-9 <= state.next_beat_time < state.time + 5
    assert [beat.count for beat in beats] == list(range(1, len(beats) + 1))
    assert all(later.time > earlier.time for earlier, later in itertools.pairwise(beats))
