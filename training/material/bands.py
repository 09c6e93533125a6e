"""Arrangements of the MIDI collections: pop songs, drummers with an invented band, and game scores."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from training.material import drummers, midi, parts, soundfont, synth
from training.material.clip import Clip, DoubtfulError, Grid, Rng, canvas, level, log_uniform, make_grid, pick
from training.material.soundfont import BASSES, DISTORTED, DRUMS, GUITARS, KEYS, KITS, LEADS, PIANOS, STRINGS

VOICE = -1  # stands for synth.sing among program numbers


def perform(rng: Rng, grid: Grid, notes: np.ndarray, program: int, gain_db: float, loose_seconds: float) -> np.ndarray:
    timed = grid.timed(notes)
    if not len(timed):
        return canvas()
    track = (
        synth.sing(rng, timed) if program == VOICE else soundfont.play(rng, program, timed, loose_seconds=loose_seconds)
    )
    return level(track, rng.normal(gain_db, 2.5))


def lead_program(rng: Rng) -> int:
    return VOICE if rng.random() < 0.5 else pick(rng, LEADS)


def _pop_bars(rng: Rng, table: np.ndarray) -> tuple[int, Grid, bool]:
    """The first beat of an excerpt with regular bars, a grid to play it on, and whether it gets drums."""
    triple = np.median(np.diff(np.flatnonzero(table[:, 1]))) == 3
    metre, downbeats = (3, np.flatnonzero(table[:, 1])) if triple else (4, np.flatnonzero(table[:, 2]))
    bpm = 60 / np.median(np.diff(table[:, 0]))
    if not 52 <= bpm <= 165:
        raise DoubtfulError
    bpm = log_uniform(rng, max(0.95 * bpm, 62), min(1.55 * bpm, 172))  # the collection is mostly ballads
    drums = rng.random() < 0.6
    looseness = rng.uniform(0, 0.012) if drums or rng.random() < 0.35 else rng.uniform(0.015, 0.05)
    grid = make_grid(rng, bpm, metre, looseness=looseness)
    regular = [
        first
        for index, first in enumerate(downbeats[: max(len(downbeats) - grid.bars, 0)])
        if (np.diff(downbeats[index : index + grid.bars + 1]) == metre).all()
    ]
    if not regular:
        raise DoubtfulError
    return pick(rng, regular), grid, drums


def _under(rng: Rng, piano: np.ndarray, grid: Grid, rhythms: str, *, chord: bool) -> list[parts.Note]:
    """A bass line, or strummed chords, on the pitches that the piano holds at each stroke."""
    notes = []
    for at, length, force in parts.strokes(rng, rhythms, grid.bars, grid.metre, 60 / grid.period_seconds):
        span = 2 if grid.metre == 4 else 3
        recent = piano[(piano[:, 0] > at // span * span - 0.15) & (piano[:, 0] < (at // span + 1) * span - 0.3), 2]
        if len(recent) and chord:
            pitches = sorted(52 + (pitch - 52) % 12 for pitch in np.unique(recent)[:4])
            notes += [(at + 0.008 * (i - 1), 0.9 * length, pitch, force) for i, pitch in enumerate(pitches)]
        elif len(recent):
            notes.append((at, 0.9 * length, 29 + (recent.min() - 29) % 12, force))
    return notes


def pop(rng: Rng, folder: Path | None) -> Clip:
    """POP909 (Wang et al. 2020, MIT) on other instruments."""
    files = midi.archive(folder, "pop909")
    path = Path(pick(rng, [name for name in files if name.endswith(".mid")]))
    table = np.loadtxt(io.BytesIO(files[path.with_name("beat_midi.txt").as_posix()]))
    first, grid, drums = _pop_bars(rng, table)
    piece, beats, tracks = midi.parse(files[path.as_posix()]), grid.bars * grid.metre, {}
    for (name, _), notes in piece.parts.items():
        edges = piece.seconds([notes[:, 0], notes[:, 0] + notes[:, 1]])
        starts, ends = np.interp(edges, table[:, 0], np.arange(len(table)))
        tracks[name] = midi.excerpt(np.column_stack([starts, ends - starts, notes[:, 2:]]), first, beats)
    piano = tracks.get("PIANO", np.empty((0, 4)))
    for notes in tracks.values():  # a track often lies a little off its annotated grid
        errors = (notes[:, 0] + 0.5) % 1 - 0.5
        if (near := np.abs(errors) < 0.12).any():
            notes[:, 0] -= np.median(errors[near])
            notes[:, 0] = np.maximum(notes[:, 0], 0)
    midi.require_fit(piano, beats)
    if not midi.harmony_marks_bars(piano, grid.metre, beats):
        raise DoubtfulError

    solo, loose = not drums and rng.random() < 0.4, rng.uniform(0, 0.004 if drums else 0.009)
    if solo:
        mix = perform(rng, grid, np.concatenate(list(tracks.values())), pick(rng, (*PIANOS, 24, 25)), 0, loose)
        return Clip(f"pop{path.stem}", mix, grid)
    swing = 0.66 if midi.weight_at(piano, 0.67, 1, 0.05) > midi.weight_at(piano, 0.5, 1, 0.05) else 0.5
    mix = canvas()
    if drums:
        groove = drummers.groove_near(rng, folder, 60 / grid.period_seconds, grid.metre, swing)
        mix += groove.play(rng, grid) * 10 ** (rng.uniform(-6, 5) / 20)
    mix += perform(rng, grid, piano, pick(rng, (*KEYS, *GUITARS, 46, 48)), -2, loose)
    for name, program, gain_db in (("MELODY", lead_program(rng), 0), ("BRIDGE", pick(rng, LEADS + STRINGS), -6)):
        if name in tracks and rng.random() < 0.85:
            mix += perform(rng, grid, tracks[name], program, gain_db, 2 * loose)
    swung = replace(grid, swing=swing)
    if rng.random() < (0.9 if drums else 0.35):
        line = _under(rng, piano, grid, parts.BASSES[grid.metre], chord=False)
        mix += perform(rng, swung, line, pick(rng, BASSES), -2, loose)
    if rng.random() < 0.35:
        chords = _under(rng, piano, grid, parts.STRUMS[grid.metre], chord=True)
        mix += perform(rng, swung, chords, pick(rng, GUITARS + DISTORTED * drums), -4, loose)
    return Clip(f"pop{path.stem}", mix, grid)


def _band(rng: Rng, style: str, chords: parts.Harmony, bpm: float) -> list[tuple[list[parts.Note], int, float]]:
    """(notes, program, level in dB) for each player."""
    bass = (parts.bass(rng, chords, bpm), pick(rng, BASSES), -1)
    if style.startswith("jazz") and style not in ("jazz/funk", "jazz/fusion"):
        players = [(parts.walking_bass(rng, chords), 32, 1), (parts.comp(rng, chords, bpm), pick(rng, (0, 11, 26)), 0)]
    elif style.startswith("reggae"):
        players = [
            (parts.bass(rng, chords, bpm, parts.DUB_BASSES), pick(rng, BASSES), 3),
            (parts.comp(rng, chords, 0, parts.SKANKS), pick(rng, (27, 27, 28, 0, 1)), -1),
            (parts.comp(rng, chords, 0, ".oxo.oxo.oxo.oxo .o.o.o.o.o.o.o.o"), pick(rng, (16, 17, 7)), -10),
        ]
    elif style.startswith(("rock", "punk")) and rng.random() < 0.65:
        riff = parts.riff(rng, chords, bpm)
        players = [bass, (riff, pick(rng, DISTORTED), 2), (pick(rng, (riff, parts.strum(rng, chords, bpm))), 30, -2)]
    else:
        options = [
            (parts.strum(rng, chords, bpm), pick(rng, GUITARS), -1),
            (parts.arpeggio(rng, chords, bpm), pick(rng, (*GUITARS, 0, 105)), -3),
            (parts.comp(rng, chords, bpm), pick(rng, (*KEYS, 27, 28, 61)), -2),
            (parts.held_chords(rng, chords), pick(rng, STRINGS), -7),
        ]
        players = [bass, *(options[index] for index in rng.permutation(4)[:2])]
    if rng.random() < 0.65:
        players.append((parts.melody(rng, chords), lead_program(rng), 0))
    return players


def groove(rng: Rng, folder: Path | None) -> Clip:
    takes = drummers.takes(folder)
    # Reggae and triple time are a few takes each, and would hardly appear by chance.
    rare = [
        take
        for take in takes
        if take.metre == 3 or take.style.startswith(("reggae/", "blues")) or take.style == "reggae"
    ]
    played = drummers.draw_groove(rng, rare if rng.random() < 0.16 else takes)
    bpm = min(played.bpm * rng.uniform(0.92, 1.22), 205)
    grid = make_grid(rng, bpm, played.take.metre, looseness=rng.uniform(0.003, 0.015))
    mix = played.play(rng, grid) * 10 ** (rng.uniform(-4, 5) / 20)
    if rng.random() < 0.88:
        shuffled = played.swing > 0.5
        feel = replace(
            grid, swing=played.swing if shuffled else played.sixteenth_swing, swing_beats=1 if shuffled else 0.5
        )
        # A shuffle has no sixteenths; claiming a fast tempo keeps them out of the parts.
        chords, pace = parts.harmony(rng, grid.bars, grid.metre), 200 if shuffled else bpm
        for notes, program, gain_db in _band(rng, played.take.style, chords, pace):
            mix += perform(rng, feel, notes, program, gain_db, rng.uniform(0.002, 0.008))
    return Clip(played.take.name, mix, grid)


def score(rng: Rng, folder: Path | None) -> Clip:
    """Freedoom (BSD) and CC0 pieces, whose written grids hold only where the notes bear them out."""
    files = midi.archive(folder, "freedoom") | midi.archive(folder, "cc0_midis")
    path = pick(rng, [name for name in files if name.endswith(".mid")])
    piece = midi.parse(files[path])
    signatures = {(top, bottom) for _, top, bottom in piece.signatures} or {(4, 4)}
    if not piece.parts or signatures not in ({(4, 4)}, {(3, 4)}):
        raise DoubtfulError
    metre, end = signatures.pop()[0], max(notes[-1, 0] for notes in piece.parts.values())
    first = 2 * metre * rng.integers(max(int(end - 48) // (2 * metre), 1))
    periods = np.diff(piece.seconds(first + np.arange(49)))
    kit = [notes for (_, program), notes in piece.parts.items() if program == DRUMS]
    backbeat = midi.felt_beats_per_quarter(midi.excerpt(np.concatenate(kit), first, 48)) if kit and metre == 4 else None
    scale = backbeat or 1
    bpm = 60 / periods.mean() * scale
    if periods.max() > 1.1 * periods.min() or not (62 <= bpm <= 190 if backbeat else 75 <= bpm <= 150):
        raise DoubtfulError
    grid = make_grid(rng, bpm * rng.uniform(0.93, 1.07), metre, looseness=rng.uniform(0, 0.012))
    beats = grid.bars * metre
    tracks = [
        (program, midi.excerpt(notes * [scale, scale, 1, 1], first * scale, beats))
        for (_, program), notes in piece.parts.items()
    ]
    everything = np.concatenate([notes for _, notes in tracks])
    midi.require_fit(everything, beats)
    pitched = np.concatenate([np.empty((0, 4)), *(notes for program, notes in tracks if program != DRUMS)])
    bars_known = scale != 0.5 and midi.harmony_marks_bars(pitched, metre, beats)
    if not backbeat and not bars_known:
        raise DoubtfulError
    mix = canvas()
    for program, notes in sorted(tracks, key=lambda track: -len(track[1]))[:7]:
        gain_db = 1 if program == DRUMS else -3
        mix += perform(rng, grid, notes, pick(rng, KITS) if program == DRUMS else program, gain_db, 0.002)
    return Clip(Path(path).stem.replace(" ", "-"), mix, grid, bars_known)
