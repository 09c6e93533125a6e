"""Synthetic audio with known beats."""

import numpy as np

RATE = 22_050


def grid(*parts, start=0.5):
    """Beat times for consecutive (seconds, bpm) or (seconds, first bpm, last bpm) parts."""
    times, time, part_start = [], start, 0.0
    for seconds, *bpms in parts:
        while time < part_start + seconds:
            times.append(time)
            time += 60 / np.interp(time, [part_start, part_start + seconds], [bpms[0], bpms[-1]])
        part_start += seconds
    return np.array(times)


def strike(times, sound, seconds, rate=RATE):
    audio = np.zeros(round(seconds * rate), np.float32)
    for time in times:
        target = audio[round(time * rate) :][: len(sound)]
        target += sound[: len(target)]
    return audio


def clicks(times, seconds, rate=RATE):
    t = np.arange(round(0.03 * rate)) / rate
    return strike(times, 0.2 * np.random.default_rng(0).standard_normal(len(t)) * np.exp(-t / 0.006), seconds, rate)


def band(times, seconds, rate=RATE):
    """A kick and a plucked chord on each beat, the chord changing every four, and a soft hi-hat between."""
    t = np.arange(round(0.4 * rate)) / rate
    kick = 0.4 * np.sin(2 * np.pi * (55 * t + 2 * (1 - np.exp(-t / 0.02)))) * np.exp(-t / 0.06)
    audio = strike(times, kick, seconds, rate) + clicks(times, seconds, rate)
    audio += 0.05 * clicks((times[1:] + times[:-1]) / 2, seconds, rate)
    for bar, root in enumerate((220.0, 174.6, 261.6, 196.0)):
        chord = sum(np.sin(2 * np.pi * root * ratio * t) for ratio in (1, 1.26, 1.5, 2)) * np.exp(-t / 0.07)
        audio += strike(times[np.arange(len(times)) // 4 % 4 == bar], 0.06 * chord, seconds, rate)
    return audio


def errors(found, expected):
    """For each expected time, how late the nearest found one is."""
    offsets = np.asarray(found)[:, None] - expected
    return offsets[np.abs(offsets).argmin(axis=0), np.arange(len(expected))]
