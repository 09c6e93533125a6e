"""Drum machines, a subtractive synthesiser and a singer, each with a timbre drawn at random."""

import numpy as np
from scipy import signal

from training.material.clip import CANVAS_SAMPLES, RATE, Rng, canvas, log_uniform, pick, place, wander

VOWEL_FORMANTS_HZ = ((800, 1200, 2700), (500, 1900, 2600), (320, 2300, 3000), (500, 850, 2600), (350, 750, 2400))
_RELEASE_SAMPLES = 200  # long enough that the end of a sound is no click


def clock(seconds: float) -> np.ndarray:
    return np.arange(max(int(seconds * RATE), 2 * _RELEASE_SAMPLES), dtype=np.float32) / RATE


def hertz(pitch: float | np.ndarray) -> float | np.ndarray:
    return 440 * 2 ** ((pitch - 69) / 12)


def lowpass(sound: np.ndarray, cutoff_hz: float, q: float = 0.7) -> np.ndarray:
    angle = 2 * np.pi * min(cutoff_hz, 0.45 * RATE) / RATE
    cosine, alpha = np.cos(angle), np.sin(angle) / (2 * q)
    zeros, poles = np.array([0.5, 1, 0.5]) * (1 - cosine), [1 + alpha, -2 * cosine, 1 - alpha]
    return signal.lfilter(zeros, poles, sound + 1e-15).astype(np.float32)  # the offset keeps denormals away


def resonate(sound: np.ndarray, centre_hz: float, q: float) -> np.ndarray:
    angle = 2 * np.pi * min(centre_hz, 0.45 * RATE) / RATE
    alpha = np.sin(angle) / (2 * q)
    poles = [1 + alpha, -2 * np.cos(angle), 1 - alpha]
    return signal.lfilter([alpha, 0, -alpha], poles, sound).astype(np.float32)


def noise(rng: Rng, count: int) -> np.ndarray:
    return rng.standard_normal(count, np.float32)


def finish(sound: np.ndarray) -> np.ndarray:
    sound = (sound / max(np.abs(sound).max(), 1e-9)).astype(np.float32)
    sound[-_RELEASE_SAMPLES:] *= np.linspace(1, 0, _RELEASE_SAMPLES)
    return sound


def membrane(rng: Rng, pitch_hz: float, decay_seconds: float, bend: float) -> np.ndarray:
    t, fall = clock(5 * decay_seconds), log_uniform(rng, 0.006, 0.035)
    phase = 2 * np.pi * pitch_hz * (t + bend * fall * (1 - np.exp(-t / fall)))
    beater = resonate(noise(rng, len(t)), log_uniform(rng, 800, 5000), 0.7) * np.exp(-t / rng.uniform(0.002, 0.012))
    body = np.sin(phase) * np.exp(-((t / decay_seconds) ** rng.uniform(1, 2)))
    return finish(np.tanh(log_uniform(rng, 0.7, 5) * (body + log_uniform(rng, 0.02, 0.8) * beater)))


def kick(rng: Rng) -> np.ndarray:
    return membrane(rng, rng.uniform(42, 72), log_uniform(rng, 0.04, 0.22), rng.uniform(1, 7))


def tom(rng: Rng) -> np.ndarray:
    return membrane(rng, log_uniform(rng, 90, 420), log_uniform(rng, 0.03, 0.14), rng.uniform(0.1, 0.8))


def snare(rng: Rng) -> np.ndarray:
    t = clock(0.5)
    wires = resonate(noise(rng, len(t)), log_uniform(rng, 1200, 6000), rng.uniform(0.3, 0.9))
    envelope = np.exp(-t / log_uniform(rng, 0.025, 0.13))
    if rng.random() < 0.35:  # a clap: three quick bursts, then the tail
        gap = rng.uniform(0.006, 0.011)
        return finish(wires * np.where(t < 2 * gap, np.exp(-(t % gap) / 0.003), envelope))
    head = np.sin(2 * np.pi * rng.uniform(150, 280) * t) * np.exp(-t / rng.uniform(0.02, 0.06))
    return finish(np.tanh(rng.uniform(0.7, 3) * (wires * envelope + rng.uniform(0.3, 1.3) * head)))


def cymbal(rng: Rng, decay_seconds: float) -> np.ndarray:
    t = clock(5 * decay_seconds)
    metal = sum(np.sign(np.sin(2 * np.pi * rng.uniform(300, 1100) * t)) for _ in range(5))
    hiss = np.diff(noise(rng, len(t)) + rng.uniform(0, 1.2) * metal, prepend=0)
    return finish(resonate(hiss, rng.uniform(4500, 9800), rng.uniform(0.5, 2)) * np.exp(-t / decay_seconds))


def block(rng: Rng) -> np.ndarray:
    """A rim shot, clave or cowbell."""
    t, pitch_hz = clock(0.25), log_uniform(rng, 400, 2400)
    modes = sum(np.cos(2 * np.pi * pitch_hz * ratio * t) for ratio in (1, rng.uniform(1.3, 1.7), rng.uniform(2, 4)))
    return finish((modes + noise(rng, len(t)) * np.exp(-t / 0.004)) * np.exp(-t / log_uniform(rng, 0.006, 0.05)))


def play_synth(rng: Rng, notes: np.ndarray, role: str) -> np.ndarray:
    """Notes in seconds on one random patch. `role` is "sub", "bass", "keys" or "pad"."""
    wave = "sine" if role == "sub" else pick(rng, ("saw", "saw", "square", "fm", "organ"))
    detunes = (1.0,) if role == "sub" or rng.random() < 0.4 else 1 + rng.uniform(0.002, 0.009) * np.array([-1, 0.1, 1])
    attack = log_uniform(rng, 0.03, 0.5) if role == "pad" else log_uniform(rng, 0.001, 0.008)
    decay = 20 if role == "pad" else log_uniform(rng, 0.4, 3) if role == "sub" else log_uniform(rng, 0.1, 2)
    release = log_uniform(rng, 0.006, 0.02 if role in ("sub", "bass") else 0.12)
    cutoff_hz = log_uniform(rng, 120, 900) if role in ("sub", "bass") else log_uniform(rng, 600, 6000)
    sweep, opening, q = log_uniform(rng, 0.03, 0.3), rng.uniform(1, 6), log_uniform(rng, 0.6, 4)
    index, ratio, drive = rng.uniform(0.5, 4), pick(rng, (1, 1, 2, 3, 7)), log_uniform(rng, 0.5, 3)

    def voice(pitch: float, length: float) -> np.ndarray:
        t = clock(length + 4 * release)
        sound = np.zeros_like(t)
        for detune in detunes:
            cycles = t * np.float32(hertz(pitch) * detune) + (rng.random() if len(detunes) > 1 else 0)
            phase = 2 * np.pi * cycles
            if wave in ("saw", "square"):
                ramp = 2 * (cycles - np.floor(cycles)) - 1
                sound += ramp if wave == "saw" else np.sign(ramp)
            elif wave == "fm":
                sound += np.sin(phase + index * np.exp(-t / (3 * sweep)) * np.sin(ratio * phase))
            else:
                sound += np.sin(phase) + (0.6 * np.sin(2 * phase) + 0.4 * np.sin(3 * phase) if wave == "organ" else 0)
        dull = lowpass(sound, cutoff_hz, q)
        if role != "pad":
            dull += (lowpass(sound, cutoff_hz * opening, q) - dull) * np.exp(-t / sweep)
        envelope = np.minimum(t / attack, 1) * np.exp(-t / decay - np.maximum(t - length, 0) / release)
        return finish(np.tanh(drive / len(detunes) * dull) * envelope)

    track, voices = canvas(), {}
    for start, length, pitch, force in notes:
        key = (float(pitch), round(min(float(length), 8), 2))
        if key not in voices:
            voices[key] = voice(*key)
        place(track, voices[key], start, force)
    return track


def sing(rng: Rng, notes: np.ndarray, *, loose_seconds: float = 0.02) -> np.ndarray:
    """Syllables with scoops, vibrato and consonants that come before the beat, as a singer's do."""
    track, tract, breath = canvas(), rng.uniform(0.9, 1.2), rng.uniform(0.02, 0.25)
    vibrato_hz, vibrato, octave = rng.uniform(4.5, 6.5), rng.uniform(0.1, 0.7), pick(rng, (0, -12))
    previous = None
    for start, length, pitch, force in notes:
        t = clock(min(length, 3) + 0.04)
        scoop = np.clip((previous or pitch) - pitch, -4, 4) - rng.uniform(0, 1)
        bend = scoop * np.exp(-t / 0.04) + vibrato * np.minimum(2 * t, 1) * np.sin(2 * np.pi * vibrato_hz * t)
        cycles = np.cumsum(hertz(pitch + octave + bend)) / RATE
        source = 2 * (cycles - np.floor(cycles)) - 1 + breath * noise(rng, len(t))
        vowel = sum(resonate(source, hz * tract, 6) for hz in pick(rng, VOWEL_FORMANTS_HZ)) + 0.15 * source
        envelope = np.clip(np.minimum(t / rng.uniform(0.01, 0.06), (t[-1] - t) / 0.06), 0, 1)
        start += rng.normal(0, loose_seconds)
        place(track, finish(vowel * envelope), start - 0.01, force * rng.uniform(0.6, 1))
        if rng.random() < 0.4:
            count = int(rng.uniform(0.03, 0.1) * RATE)
            hiss = resonate(noise(rng, count), rng.uniform(2500, 8000), 1.5) * np.hanning(count)
            place(track, hiss, start - count / RATE, rng.uniform(0.05, 0.3))
        previous = pitch
    return track


def swell(rng: Rng, width_seconds: float) -> np.ndarray:
    """A canvas-long random curve of unit variance."""
    curve = wander(rng, CANVAS_SAMPLES // 441, width_seconds * RATE / 441)
    return np.interp(np.arange(CANVAS_SAMPLES) / 441, np.arange(len(curve)), curve).astype(np.float32)
