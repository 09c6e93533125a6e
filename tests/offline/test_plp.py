import io

import numpy as np
import pytest
import soundfile

from rtempo.offline import analyze_plp, fourier_tempogram
from rtempo.offline.plp import local_pulse
from tests.offline.sounds import RATE, clicks, errors, grid


def test_pulse_is_the_rectified_sum_of_the_strongest_kernels():
    novelty, bpms = np.random.default_rng(1).random(400, np.float32) ** 8, np.arange(60.0, 201)
    values = fourier_tempogram(novelty, bpms, kernel_seconds=4).values
    rows, summed = np.abs(values).argmax(axis=1), np.zeros(600)
    for frame, row in enumerate(rows):
        angles = 2 * np.pi * bpms[row] / 3000 * np.arange(-100, 101) + np.angle(values[frame, row])
        summed[frame : frame + 201] += np.hanning(201) * np.cos(angles) / 100
    result = local_pulse(novelty, bpms, 100)
    np.testing.assert_array_equal(result.tempo_curve, bpms[rows])
    np.testing.assert_allclose(result.pulse, np.maximum(summed[100:-100], 0), atol=1e-4)
    np.testing.assert_allclose(result.tempogram.values, values[::5], atol=1e-5)


@pytest.mark.parametrize("rate", [16_000, 44_100])
@pytest.mark.parametrize("bpm", [97, 120, 141])
def test_three_seconds_of_mp3_give_their_tempo_and_their_first_beat(bpm, rate):
    times = grid((3, bpm))
    soundfile.write(file := io.BytesIO(), clicks(times, 3, rate), rate, format="MP3")
    result = analyze_plp(soundfile.read(io.BytesIO(file.getvalue()))[0], rate, max_bpm=180)
    assert result.bpm == pytest.approx(bpm, abs=0.2)
    np.testing.assert_allclose(result.beats, times, atol=0.01)


def test_follows_an_accelerando():
    times = grid((30, 100, 140))
    result = analyze_plp(clicks(times, 30), RATE, min_bpm=80, max_bpm=160, kernel_seconds=4)
    np.testing.assert_allclose(result.tempo_curve[100:-100], np.linspace(100, 140, 1500)[100:-100], rtol=0.02)
    assert len(result.beats) == len(times)
    assert np.abs(errors(result.beats, times)).max() < 0.03


@pytest.mark.parametrize(("low", "high", "bpm"), [(40, 180, 100), (140, 280, 200), (350, 500, 400)])
def test_the_range_picks_the_pulse_level(low, high, bpm):
    audio = sum(gain * clicks(grid((12, level)), 12) for gain, level in ((1, 100), (0.1, 200), (0.03, 400)))
    result = analyze_plp(audio, RATE, min_bpm=low, max_bpm=high)
    assert result.bpm == pytest.approx(bpm, abs=0.5)
    assert np.abs(errors(result.beats, grid((11, bpm)))).max() < 0.02


def test_height_is_confidence():
    # Halfway, the pulse slips by half a beat, so the kernels from before and after disagree.
    times = grid((30, 120))
    pulse = analyze_plp(clicks(times + 0.25 * (times > 15), 30), RATE, max_bpm=160).pulse
    assert pulse[350:400].max() > 0.97
    assert pulse[750:785].max() < 0.8


def test_iteration_analyses_the_pulse_and_cleans_the_tempogram():
    stray = np.random.default_rng(0).uniform(0, 20, 40)
    result = analyze_plp(clicks([*grid((20, 120)), *stray], 20), RATE, iterate=True)
    first = result.first_pass
    np.testing.assert_array_equal(result.novelty, first.pulse)

    def clutter(tempogram):
        magnitudes = np.abs(tempogram.values)
        return magnitudes[:, np.abs(tempogram.bpms - 120) > 25].mean() / magnitudes.max()

    assert clutter(result.tempogram) < clutter(first.tempogram) / 3
    assert result.bpm == pytest.approx(120, abs=0.3)


def test_silence_has_no_tempo_and_no_beats():
    times = grid((20, 120), start=10)
    result = analyze_plp(clicks(times, 30), RATE)
    assert np.isnan(result.tempo_curve[:340]).all()
    np.testing.assert_allclose(result.beats, times, atol=0.02)
