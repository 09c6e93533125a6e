"""Invented pieces without a drum kit, many in triple time, played with rubato."""

from dataclasses import replace

import numpy as np

from training.material import parts
from training.material.bands import lead_program, perform
from training.material.clip import Clip, Rng, canvas, log_uniform, make_grid, pick
from training.material.soundfont import DRUMS, GUITARS, LEADS, PIANOS, STRINGS

# Each form's tempo range in BPM and its greatest looseness.
FORMS = {
    "strummed": (72, 160, 0.02),
    "picked": (66, 140, 0.035),
    "oompah": (84, 190, 0.04),
    "piano": (60, 135, 0.06),
    "baroque": (66, 132, 0.03),
    "hymn": (60, 108, 0.04),
    "percussion": (80, 140, 0.015),
}
_HAND_DRUMS = ((64, 61, 41, 45), (62, 63, 60, 39, 75), (69, 70, 54, 82))  # low, high, shaken


def _players(rng: Rng, form: str, chords: parts.Harmony, bpm: float) -> list[tuple[list[parts.Note], int, float]]:
    """(notes, program, level in dB) for each player."""
    metre, guitar, piano = chords.metre, pick(rng, GUITARS[:5]), pick(rng, PIANOS)
    tune = parts.melody(rng, chords)
    if form in ("strummed", "picked"):
        players = [((parts.strum if form == "strummed" else parts.arpeggio)(rng, chords, bpm), guitar, 0)]
        extras = [(tune, pick(rng, (guitar, lead_program(rng))), -1), (parts.bass(rng, chords, bpm), 32, -5)]
        return players + [extra for extra, chance in zip(extras, (0.6, 0.25), strict=True) if rng.random() < chance]
    if form == "oompah":
        low, high, lead = pick(rng, ((piano,) * 3, (piano,) * 3, (43, 45, 48), (32, guitar, 40), (58, 21, 71)))
        return [
            (parts.bass(rng, chords, bpm, "x.. x--" if metre == 3 else "x.x."), low, -2),
            (parts.comp(rng, chords, bpm, ".oo .o-.o. ..o.o." if metre == 3 else ".o.o"), high, -4),
            (tune, lead, 0),
        ]
    if form == "piano":
        left = parts.arpeggio(rng, chords, bpm, 36) if rng.random() < 0.7 else parts.comp(rng, chords, bpm)
        return [(left + [(at, length, pitch + 12, force + 0.1) for at, length, pitch, force in tune], piano, 0)]
    if form == "baroque":
        low, high = pick(rng, ((piano, piano), (6, 6), (42, 40), (70, 68), (24, 24), (48, 48), (19, 19), (6, 73)))
        cells = pick(rng, ("xooo xooo x-oo xo", "xooo", "xoo xoo x-o")) if bpm < 115 else "xo xo xo x- x-oo"
        line = [(at, length, pitch + 12, force) for at, length, pitch, force in parts.walking_bass(rng, chords)]
        return [(parts.melody(rng, chords, cells, rests=False), high, 0), (line, low, -3)]
    if form == "hymn":
        section = pick(rng, STRINGS)
        return [
            (parts.comp(rng, chords, bpm, "xoo x-o" if metre == 3 else "xoxo x-xo xox-"), section, 0),
            (parts.bass(rng, chords, bpm, "x-o x--" if metre == 3 else "x-x- xoxo"), pick(rng, (43, 42, 45)), -5),
            (parts.melody(rng, chords, "x x x x - xo"), pick(rng, (section, *LEADS)), 0),
        ]
    rhythms = (parts.BASSES[metre], parts.STRUMS[metre], f"{'xo' * metre} {'xooo' * metre}")
    drums = [
        (at, length, pitch, force)
        for pitch, rhythm in zip([pick(rng, pitches) for pitches in _HAND_DRUMS], rhythms, strict=True)
        for at, length, force in parts.strokes(rng, rhythm, chords.bars, metre, bpm)
    ]
    return [(drums, DRUMS, 0), (parts.arpeggio(rng, chords, bpm, 48), pick(rng, (guitar, 12, 104, 107, 108)), -5)]


def acoustic(rng: Rng) -> Clip:
    form = pick(rng, (*FORMS, "strummed", "picked", "piano", "oompah"))
    slowest, fastest, looseness = FORMS[form]
    bpm, metre = log_uniform(rng, slowest, fastest), 3 if rng.random() < (0.85 if form == "oompah" else 0.42) else 4
    grid = make_grid(rng, bpm, metre, looseness=rng.uniform(0.2, 1) * looseness)
    if form in ("strummed", "picked") and rng.random() < 0.2:
        grid = replace(grid, swing=rng.uniform(0.56, 0.67))
    chords = parts.harmony(rng, grid.bars, metre, restless=form in ("baroque", "hymn"))
    mix, phrasing = canvas(), rng.uniform(0, 0.2)
    for notes, program, gain_db in _players(rng, form, chords, bpm):
        shaped = np.array(notes, float)
        shaped[:, 3] *= 0.95 - phrasing * (1 + np.cos(2 * np.pi * shaped[:, 0] / (4 * metre))) / 2
        mix += perform(rng, grid, shaped, program, gain_db, rng.uniform(0.002, 0.008))
    return Clip(f"{form}{rng.integers(1 << 24):06x}", mix, grid)
