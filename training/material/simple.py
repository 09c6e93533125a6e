"""Metronomes and bare patterns, which are what people first test a tracker with."""

import numpy as np

from training.material import parts, synth
from training.material.clip import CANVAS_SAMPLES, RATE, Clip, Grid, Rng, level, log_uniform, make_grid, pick
from training.material.electronic import hits, sequence

PATTERNS = ("kick", "kickhat", *["kit", "accented"] * 2, *["clicks", "slow", "oompah"] * 3)
# With eighths between the beats, a slower pattern could as well be heard at double the tempo. "slow" has none.
_BPM_RANGES = {"kickhat": (70, 180), "kit": (62, 190), "slow": (54, 90)}


def _ticks(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """A metronome's plain sound and its accented one."""
    timbre, seconds = pick(rng, ("beep", "ping", "ping", "noise", "impulse", "block")), log_uniform(rng, 0.004, 0.08)
    t, pitch_hz = np.arange(int(5 * seconds * RATE)) / RATE, log_uniform(rng, 300, 3000)
    if timbre in ("beep", "ping"):
        envelope = t < seconds if timbre == "beep" else np.exp(-t / (seconds / 2))
        plain, high = (np.sin(2 * np.pi * pitch_hz * ratio * t) * envelope for ratio in (1, pick(rng, (1, 1.5, 2))))
        return plain * (0.5 if np.array_equal(plain, high) else rng.uniform(0.5, 1)), high
    if timbre == "noise":
        sound = synth.noise(rng, len(t)) * np.exp(-t / (seconds / 2))
    else:
        sound = np.ones(pick(rng, (1, 2, 5, 20))) if timbre == "impulse" else synth.block(rng)
    return sound * rng.uniform(0.3, 0.6), sound


def _notes(rng: Rng, grid: Grid, *, every_beat: bool) -> np.ndarray:
    """Bass and keys struck together on every beat, or the bass alone on each downbeat."""
    chords = parts.harmony(rng, grid.bars, grid.metre)
    voices = {"bass": parts.bass(rng, chords, 0, "xxxx" if every_beat else "x-".ljust(grid.metre, pick(rng, ".-")))}
    if every_beat:
        voices["keys"] = parts.comp(rng, chords, 0, "xxxx xooo")
    return sum(
        level(synth.play_synth(rng, grid.timed(notes), role), rng.uniform(-12, 2)) for role, notes in voices.items()
    )


def simple(rng: Rng) -> Clip:
    pattern = pick(rng, PATTERNS)
    bpm = rng.uniform(*_BPM_RANGES.get(pattern, (55, 200)))
    metre = 3 if rng.random() < {"accented": 0.35, "oompah": 0.35, "kit": 0.2}.get(pattern, 0) else 4
    ramp = np.clip(bpm * log_uniform(rng, 0.75, 1.35), 55, 200) / bpm if rng.random() < 0.2 else 1
    grid = make_grid(rng, bpm, metre, ramp=ramp)
    plain, accent = _ticks(rng)
    kick, hat = synth.kick(rng), synth.cymbal(rng, rng.uniform(0.005, 0.04)) * rng.uniform(0.1, 0.6)
    layers = {
        "clicks": [(plain, "x" * metre)],
        "accented": [(accent, "x".ljust(metre, ".")), (plain, ".".ljust(metre, "x"))],
        "oompah": [(kick, "x".ljust(metre, ".")), (plain * rng.uniform(0.2, 1), "x" * metre)],
        "kick": [(kick, "xxxx")],
        "kickhat": [(kick, "xxxx"), (hat, pick(rng, ("xxxxxxxx", ".x.x.x.x")))],
        "slow": [(kick, pick(rng, ("xxxx", "x.x."))), (synth.snare(rng) * rng.uniform(0.3, 1), ".x.x"), (hat, "xxxx")],
        "kit": [
            (kick, "x.." if metre == 3 else pick(rng, ("x.x.", "x.o.", "xxxx", "x...xx.."))),
            (synth.snare(rng) * rng.uniform(0.4, 1), ".xx" if metre == 3 else ".x.x"),
            (hat, pick(rng, ("xx", "xo", "x")) * metre),
        ],
    }[pattern]
    track = sum(sequence(grid, sound, hits(rng, grid, rhythm)) for sound, rhythm in layers)
    if pattern in ("slow", "oompah") and rng.random() < 0.8:
        track = level(track) + _notes(rng, grid, every_beat=pattern == "slow")
        track /= np.abs(track).max()
    if rng.random() < 0.4:
        track += synth.noise(rng, CANVAS_SAMPLES) * log_uniform(rng, 1e-4, 1e-2)
    # A pattern that repeats every beat or every two has no audible bar line.
    bars_known = pattern in ("accented", "oompah") or (pattern == "kit" and layers[0][1] not in ("x.x.", "xxxx"))
    return Clip(f"{pattern}{rng.integers(1 << 24):06x}", track, grid, bars_known)
