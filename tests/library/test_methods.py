"""What every method promises."""

import json
import tracemalloc

import numpy as np
import pytest

from rtempo.errors import SettingError
from rtempo.library.methods import METHODS, summarise
from tests.offline.sounds import RATE, band, grid

pytestmark = pytest.mark.parametrize("name", METHODS)
AUDIO = band(grid((12, 120)), 12)
RANGE = {"min_bpm": 80, "max_bpm": 160}


def fields(name, audio, rate=RATE):
    return summarise(METHODS[name](audio, rate, **RANGE), 12).fields()


def test_blocks_in_a_reused_buffer_equal_the_whole(name):
    def blocks():
        buffer = np.empty(3001, np.float32)
        for start in range(0, len(AUDIO), len(buffer)):
            part = AUDIO[start : start + len(buffer)]
            buffer[: len(part)] = part
            yield buffer[: len(part)]

    whole = fields(name, AUDIO)
    assert whole["bpm"] == pytest.approx(120, abs=0.5)
    split = fields(name, blocks())
    assert split["bpm"] == pytest.approx(whole["bpm"], abs=0.002)
    assert split.get("beats", []) == pytest.approx(whole.get("beats", []), abs=0.002)


def test_integer_stereo_in_opposite_polarity_at_another_rate(name):
    pcm = (20_000 * band(grid((12, 120)), 12, 48_000)).astype(np.int16)
    assert fields(name, np.column_stack([pcm, -pcm]), 48_000)["bpm"] == pytest.approx(120, abs=0.5)


def test_samples_that_are_not_numbers_poison_nothing(name):
    audio = AUDIO.copy()
    audio[[1000, 50_000, 90_000]] = np.nan, np.inf, 1e30
    assert fields(name, audio)["bpm"] == pytest.approx(120, abs=0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "audio",
    [np.zeros(0), np.ones(1), AUDIO[:RATE], np.zeros(4 * RATE), np.sin(np.arange(4 * RATE) / 8)],
    ids=["empty", "one sample", "one beat", "silence", "tone"],
)
def test_no_pulse_gives_no_tempo(name, audio):
    found = json.loads(json.dumps(fields(name, audio), allow_nan=False))
    assert found["bpm"] is None
    assert not found.get("beats")


def test_the_audio_is_not_kept(name):
    def peak_bytes(repeats):
        tracemalloc.start()
        METHODS[name]((np.zeros((96_000, 2), np.float32) for _ in range(repeats)), 96_000)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)
    mono_bytes = 45 * 96_000 * 4
    assert peak_bytes(135) - peak_bytes(90) < mono_bytes / 2


@pytest.mark.parametrize(
    ("rate", "settings", "words"),
    [(100, {}, "sample_rate"), (RATE, {"min_bpm": 150, "max_bpm": 100}, "below"), (RATE, {"max_bpm": np.nan}, "nan")],
)
def test_bad_settings_are_named(name, rate, settings, words):
    with pytest.raises(SettingError, match=words):
        METHODS[name](AUDIO, rate, **settings)
