"""Sound with no pulse, on which a tracker should stay quiet."""

import numpy as np
from scipy import fft

from training.material import speech, synth
from training.material.clip import (
    CANVAS_SAMPLES,
    CANVAS_SECONDS,
    RATE,
    Clip,
    Rng,
    canvas,
    level,
    log_uniform,
    pick,
    place,
)


def _scatter(rng: Rng, sounds: list[np.ndarray], per_second: float, spread: float) -> np.ndarray:
    track = canvas()
    for start in rng.uniform(0, CANVAS_SECONDS, int(per_second * CANVAS_SECONDS)):
        place(track, pick(rng, sounds), start, rng.lognormal(0, spread))
    return track


def _bursts(rng: Rng, count: int, decay_seconds: float, low_hz: float, high_hz: float) -> list[np.ndarray]:
    t = synth.clock(6 * decay_seconds)
    return [
        synth.resonate(synth.noise(rng, len(t)) * np.exp(-t / decay_seconds), log_uniform(rng, low_hz, high_hz), 1.5)
        for _ in range(count)
    ]


def noise(rng: Rng) -> np.ndarray:
    size = fft.next_fast_len(CANVAS_SAMPLES, real=True)
    tilt = (np.maximum(fft.rfftfreq(size, 1 / RATE), 30) ** -pick(rng, (0, 0.5, 1, rng.uniform(-0.3, 1.2)))).astype(
        "f4"
    )
    track = fft.irfft(fft.rfft(synth.noise(rng, size)) * tilt)[:CANVAS_SAMPLES]
    return track * np.exp(pick(rng, (0, 0, 0.3, 0.7)) * synth.swell(rng, log_uniform(rng, 0.3, 3)))


def hum(rng: Rng) -> np.ndarray:
    phase, tilt = 2 * np.pi * np.arange(RATE) / RATE * pick(rng, (50, 60)), rng.uniform(0.5, 2)
    second = sum(rng.random() / n**tilt * np.sin(n * phase + rng.uniform(0, 6)) for n in range(1, rng.integers(3, 40)))
    return level(np.tile(second, CANVAS_SECONDS)) + level(noise(rng), rng.uniform(-50, -10))


def drone(rng: Rng) -> np.ndarray:
    """Held tones, detuned so that they beat against each other."""
    t, track, root = np.arange(CANVAS_SAMPLES) / RATE, canvas(), rng.uniform(33, 69)
    bright, motion, detune = rng.random() < 0.5, pick(rng, (0, 0.3, 0.8)), pick(rng, (0, 0.002, 0.008))
    for interval in rng.choice([0, 0, 3, 4, 7, 12, 14, 19], rng.integers(1, 7)):
        cycles = t * synth.hertz(root + interval) * (1 + detune * rng.normal())
        ramp = (cycles - np.floor(cycles)).astype(np.float32)
        track += (2 * ramp - 1 if bright else np.sin(2 * np.pi * ramp)) * np.exp(motion * synth.swell(rng, 1.5))
    return synth.lowpass(track, log_uniform(rng, 400, 5000))


def pad(rng: Rng) -> np.ndarray:
    """Slow chords whose notes enter at unrelated times."""
    root = rng.integers(40, 60)
    notes = [
        (start, rng.uniform(5, 8), root + pick(rng, (0, 2, 4, 7, 9, 12, 16, 19)), rng.uniform(0.4, 1))
        for start in [0, 0.5, *rng.uniform(0, CANVAS_SECONDS, rng.integers(8, 16))]
    ]
    return synth.play_synth(rng, np.array(notes), "pad") + level(drone(rng), -20)


def talk(rng: Rng) -> np.ndarray:
    track, start = canvas(), rng.uniform(0, 2)
    while start < CANVAS_SECONDS:
        spoken = speech.speak(rng, pick(rng, (12, 30, 80)))
        place(track, spoken, start)
        start += len(spoken) / RATE + rng.exponential(0.5)
    return track


def babble(rng: Rng) -> np.ndarray:
    voices = [np.resize(speech.speak(rng, 30), CANVAS_SAMPLES) for _ in range(4)]
    crowd = sum(
        np.roll(pick(rng, voices), rng.integers(CANVAS_SAMPLES)) * rng.random() for _ in range(rng.integers(5, 40))
    )
    glasses = _scatter(rng, [synth.block(rng) for _ in range(4)], rng.uniform(0.1, 1), 0.6)
    return level(synth.lowpass(crowd, rng.uniform(1500, 7000))) + glasses * rng.random()


def applause(rng: Rng) -> np.ndarray:
    claps = _scatter(rng, _bursts(rng, 30, rng.uniform(0.005, 0.02), 700, 3000), log_uniform(rng, 20, 300), 0.6)
    return claps * np.exp(0.4 * synth.swell(rng, 2))


def rain(rng: Rng) -> np.ndarray:
    drops = _scatter(rng, _bursts(rng, 30, log_uniform(rng, 0.0005, 0.004), 1000, 9000), log_uniform(rng, 8, 200), 0.9)
    return level(drops) + level(noise(rng), rng.uniform(-25, 0))


def knocks(rng: Rng) -> np.ndarray:
    sounds = [pick(rng, (synth.block, synth.block, synth.tom, synth.snare))(rng) for _ in range(rng.integers(1, 8))]
    return level(_scatter(rng, sounds, log_uniform(rng, 0.3, 5), 0.6)) + level(noise(rng), rng.uniform(-60, -20))


def beatless(rng: Rng) -> Clip:
    spoken = [talk] * 8 + [babble] * 3 if speech.available() else []
    make = pick(rng, [noise, noise, noise, hum, drone, drone, pad, pad, applause, rain, knocks, *spoken])
    near_silence = make in (noise, hum) and rng.random() < 0.35
    peak = log_uniform(rng, 1e-4, 2e-3) if near_silence else 0.9
    return Clip(f"{make.__name__}{rng.integers(1 << 24):06x}", make(rng), None, peak=peak)
