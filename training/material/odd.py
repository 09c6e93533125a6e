"""Bars of five and seven, so that the downbeat output does not count on threes and fours."""

import numpy as np

from training.material import parts, synth
from training.material.clip import Clip, Rng, level, make_grid, pick
from training.material.electronic import hits, sequence

_GROUPINGS = (3, 2), (3, 2), (2, 3), (4, 3), (2, 2, 3), (2, 2, 3), (3, 2, 2)
_BPM = {5: (90, 185), 7: (120, 215)}  # sevens are mostly counted in eighths


def odd(rng: Rng) -> Clip:
    groups = pick(rng, _GROUPINGS)
    metre = sum(groups)
    grid = make_grid(rng, rng.uniform(*_BPM[metre]), metre, looseness=pick(rng, (0, 0, 0.008)))
    chords = parts.harmony(rng, grid.bars, metre)

    def rhythm(marks: str, rest: str) -> str:
        """Each group opens with its own mark."""
        return "".join(mark + rest * (beats - 1) for mark, beats in zip(marks, groups, strict=False))

    tick = pick(rng, (synth.cymbal(rng, rng.uniform(0.008, 0.045)), synth.block(rng))) * rng.uniform(0.2, 0.7)
    drums = sequence(grid, synth.kick(rng), hits(rng, grid, rhythm(pick(rng, ("x..", "x.o", "xoo")), ".")))
    drums += sequence(grid, synth.snare(rng), hits(rng, grid, rhythm(pick(rng, (".x.", ".xx", "...")), ".")))
    drums += sequence(grid, tick, hits(rng, grid, pick(rng, ("x" * metre, rhythm("xxx", "o"), "xo" * metre))))
    mix = level(drums, rng.uniform(-6, 4))
    for notes, patch, chance, gain_db in (
        (parts.bass(rng, chords, 0, rhythm(pick(rng, ("x--", "xoo")), "-")), pick(rng, ("sub", "bass")), 0.85, -3),
        (parts.comp(rng, chords, 0, rhythm("xoo", pick(rng, "-.o"))), "keys", 0.5, -7),
        (parts.held_chords(rng, chords), "pad", 0.4, -10),
    ):
        if rng.random() < chance:
            mix += level(synth.play_synth(rng, grid.timed(np.array(notes)), patch), rng.normal(gain_db, 3))
    return Clip(f"odd{rng.integers(1 << 24):06x}", np.tanh(level(mix, rng.uniform(-20, -6))), grid)
