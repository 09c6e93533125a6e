"""Synthetic audio with known beats, and a way to play it to a tracker."""

from functools import cache

import numpy as np

from rtempo import Tracker

RATE = 22_050


def grid(bpm, start, end):
    return np.arange(start, end, 60 / bpm)


def _hiss(times, low_hz, high_hz):
    """Noise as a sum of sines, so that it is the same sound at every sample rate. `times` are samples from 0."""
    return _hiss_of(len(times), round(1 / times[1]), low_hz, high_hz)


@cache
def _hiss_of(length, rate, low_hz, high_hz):
    hertz = np.random.default_rng(low_hz).uniform(low_hz, high_hz, 80)
    hertz = hertz[hertz < 0.48 * rate]
    return np.sin(2 * np.pi * np.outer(np.arange(length) / rate, hertz) + 50 * hertz).sum(axis=1) / 9


def place(samples, sound, times, rate=RATE):
    for time in times:
        part = samples[round(time * rate) :][: len(sound)]
        part += sound[: len(part)]
    return samples


def drums(beats, seconds, rate=RATE, hats=2):
    """A kick on every beat, a snare on every second, and `hats` hi-hats a beat."""
    t = np.arange(int(0.2 * rate)) / rate
    kick = np.sin(2 * np.pi * (50 * t + 2.5 * (1 - np.exp(-t / 0.025)))) * np.exp(-t / 0.05)
    kick += 0.3 * _hiss(t, 500, 3500) * np.exp(-t / 0.004)
    snare = (0.6 * _hiss(t, 400, 6000) + 0.3 * np.sin(2 * np.pi * 190 * t)) * np.exp(-t / 0.035)
    hat = 0.12 * _hiss(t, 3000, 10_000) * np.exp(-t / 0.012)
    samples = np.zeros(int(seconds * rate), np.float32)
    between = np.interp(np.arange(hats * (len(beats) - 1)) / max(hats, 1), np.arange(len(beats)), beats)
    for sound, times in (kick, beats), (snare, beats[1::2]), (hat, between):
        place(samples, 0.4 * sound, times, rate)
    return samples


def clicks(beats, seconds, rate=RATE):
    t = np.arange(int(0.05 * rate)) / rate
    click = 0.4 * (np.sin(2 * np.pi * 1000 * t) + _hiss(t, 200, 3800)) * np.exp(-t / 0.008)
    return place(np.zeros(int(seconds * rate), np.float32), click, beats, rate)


def accented(beats, places, seconds):
    """Light clicks, with a kick and a new bass note on each downbeat."""
    t = np.arange(int(0.9 * RATE)) / RATE
    samples = 0.5 * clicks(beats, seconds) + drums(beats[places == 1], seconds, hats=0) * 0.8
    for bar, time in enumerate(beats[places == 1]):
        note = sum(np.sin(2 * np.pi * k * (65.4, 87.3, 73.4, 98.0)[bar % 4] * t) / k for k in (1, 2, 3))
        place(samples, 0.15 * note * np.exp(-t / 0.25), [time])
    return samples


def pad(seconds):
    return np.concatenate([_second_of_pad(second) for second in range(int(seconds) + 1)])[: int(seconds * RATE)]


@cache
def _second_of_pad(second):
    t = np.arange(second * RATE, (second + 1) * RATE) / RATE
    partials = [hertz * k * detune for hertz in (220, 277.2, 329.6) for k in (1, 2, 3) for detune in (1, 1.0017)]
    return (sum(np.sin(2 * np.pi * hertz * t + hertz) * 4 / hertz for hertz in partials)).astype(np.float32)


def noise(seconds):
    return 0.1 * np.random.default_rng(1).standard_normal(int(seconds * RATE), np.float32)


def hum(seconds):
    t = np.arange(int(seconds * RATE)) / RATE
    return (sum(0.1 / k * np.sin(2 * np.pi * 50 * k * t) for k in range(1, 8)) + 0.01 * noise(seconds)).astype("f4")


def play(tracker, samples, block=512):
    """The beats, and the state after each block."""
    beats, states = [], []
    for start in range(0, len(samples), block):
        beats += tracker.process(samples[start : start + block])
        states.append(tracker.state)
    return beats, states


def track(samples, rate=RATE, **settings):
    return Tracker(rate, **settings).process(samples)


def errors(beats, truth, start, end=np.inf):
    """Each true beat's distance to its match, after checking that none between `start` and `end` is lost or doubled."""
    truth = truth[(truth >= start) & (truth <= end)]
    times = np.array([beat.time for beat in beats if truth[0] - 0.1 < beat.time < truth[-1] + 0.1])
    assert len(times) == len(truth)
    return np.abs(times - truth)


def applause(seconds):
    """Some hundred pairs of hands."""
    rng, t = np.random.default_rng(2), np.arange(int(0.03 * RATE)) / RATE
    samples = 0.03 * noise(seconds)
    for low_hz in range(500, 1500, 100):
        clap = _hiss(t, low_hz, 3 * low_hz) * np.exp(-t / 0.006) * rng.uniform(0.02, 0.1)
        place(samples, clap, rng.uniform(0, seconds, int(15 * seconds)))
    return samples


def band(beats, seconds, beats_per_bar=4):
    """Drums, with a new bass note on each downbeat, over a pad."""
    places = np.arange(len(beats)) % beats_per_bar + 1
    return drums(beats, seconds) + 0.7 * accented(beats, places, seconds) + 0.4 * pad(seconds)


def snares(times, seconds):
    t = np.arange(int(0.12 * RATE)) / RATE
    snare = 0.3 * (_hiss(t, 400, 6000) + 0.4 * np.sin(2 * np.pi * 190 * t)) * np.exp(-t / 0.03)
    return place(np.zeros(int(seconds * RATE), np.float32), snare, times)


def splice(outer, inner, start, end):
    """`outer` with `inner` in its place from `start` to `end` seconds."""
    span, spliced = slice(int((start - 0.01) * RATE), int((end - 0.01) * RATE)), outer.copy()
    spliced[span] = inner[span]
    return spliced
