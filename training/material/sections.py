"""Dance music whose middle misleads: half time, or a breakdown with a snare roll. The grid never changes."""

from dataclasses import replace

import numpy as np

from training.material import parts, synth
from training.material.clip import (
    CANVAS_SAMPLES,
    LEAD_SECONDS,
    RATE,
    Clip,
    Grid,
    Rng,
    canvas,
    level,
    make_grid,
    pick,
    place,
)
from training.material.electronic import STYLES, backing, drum_track, hits, sequence

_HARDCORE = replace(STYLES["trance"], bpm=(148, 190))
_STYLES = (*(STYLES[name] for name in ("house", "house", "techno", "trance", "dnb", "breakbeat")), _HARDCORE)


def _half_time(rng: Rng, grid: Grid, first: int, last: int) -> np.ndarray:
    hat = synth.cymbal(rng, rng.uniform(0.01, 0.05)) * rng.uniform(0.1, 0.5)
    return (
        sequence(grid, synth.kick(rng), hits(rng, grid, "x... x... x.....o......... x.........o....."))
        + sequence(grid, synth.snare(rng), hits(rng, grid, "..x."))
        + sequence(grid, hat, hits(rng, grid, "xoxo xoxo x.x. xoxoxoxo ...."))
    )


def _roll(rng: Rng, grid: Grid, first: int, last: int) -> np.ndarray:
    """Strokes that come ever faster, by doubling or in a glide that leaves the grid."""
    track, snare, gliding = canvas(), synth.snare(rng), rng.random() < 0.7
    at = start = first + pick(rng, (0, 4, 8, (last - first) // 8 * 4))
    end, doublings = last - pick(rng, (0, 0, 1, 2)), pick(rng, (3, 3, 4))
    softest = rng.uniform(0.2, 1)
    while at < end:
        through = (at - start) / (last - start)
        place(track, snare, float(grid.seconds(at)), softest + (1 - softest) * through)
        at += 0.5 ** (doublings * through if gliding else int(doublings * through))
    rise = np.clip(
        (np.arange(CANVAS_SAMPLES) / RATE - grid.times[first]) / (grid.times[last] - grid.times[first]), 0, 1
    )
    return track + synth.noise(rng, CANVAS_SAMPLES) * rise**2 * track.std() * max(rng.uniform(-0.7, 1.5), 0)


def sections(rng: Rng) -> Clip:
    style = pick(rng, _STYLES)
    grid = make_grid(rng, rng.uniform(*style.bpm))
    first = 4 * int(np.searchsorted(grid.times[::4], LEAD_SECONDS + rng.uniform(6, 9)))
    last = min(first + 4 * pick(rng, (4, 6, 6, 8)), 4 * grid.bars)
    groove = level(drum_track(rng, grid, style), rng.uniform(-3, 5)) + backing(rng, grid, style)
    held = synth.play_synth(rng, grid.timed(parts.held_chords(rng, parts.harmony(rng, grid.bars, 4))), "pad")
    middle = level(pick(rng, (_half_time, _roll, _roll))(rng, grid, first, last), rng.uniform(-6, 4))
    middle += level(held, rng.uniform(-20, -2))
    edges = np.array([-0.01, -0.002]) + grid.times[[first, last], None]
    inside = np.interp(np.arange(CANVAS_SAMPLES) / RATE, edges.ravel(), [0, 1, 1, 0])
    mix = groove + (middle - groove) * inside
    return Clip(f"sections{rng.integers(1 << 24):06x}", np.tanh(level(mix, rng.uniform(-20, -6))), grid)
