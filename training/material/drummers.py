"""Performances from the Groove MIDI Dataset (Gillick et al. 2019, CC BY 4.0), laid onto any grid."""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from training.material import midi, soundfont
from training.material.clip import CANVAS_SECONDS, DoubtfulError, Grid, Rng, level, pick

_GENERAL_MIDI_PITCH = {22: 42, 26: 46, 58: 43}  # the recording kit's rim zones
_BACKBEAT_STYLES = ("rock", "pop", "funk", "soul", "hiphop", "punk", "country", "dance", "blues", "gospel")
_BPM_RANGE = (58, 205)


@dataclass(frozen=True)
class Take:
    name: str
    style: str
    bpm: float  # of the click that the drummer heard
    metre: int
    data: bytes


@dataclass(frozen=True)
class Groove:
    take: Take
    bpm: float  # as felt
    notes: np.ndarray  # whole bars, with the main hit of each beat exactly on it
    beats: int

    @property
    def swing(self) -> float:
        straight, triplet = (midi.weight_at(self.notes, at, 1, 0.06) for at in (0.5, 0.67))
        return 0.66 if triplet > straight else 0.5

    @property
    def sixteenth_swing(self) -> float:
        late = self.notes[(self.notes[:, 0] % 0.5 > 0.19) & (self.notes[:, 0] % 0.5 < 0.39), 0] % 0.5
        return float(np.clip(2 * np.median(late), 0.5, 0.67)) if len(late) > self.beats / 4 else 0.5

    def play(self, rng: Rng, grid: Grid) -> np.ndarray:
        repeats = [self.notes + np.array([at, 0, 0, 0]) for at in range(0, len(grid.times), self.beats)]
        notes = midi.excerpt(np.concatenate(repeats), 0, grid.bars * grid.metre)
        notes[:, 3] **= rng.uniform(0.4, 1)  # records are compressed
        notes[np.isin(notes[:, 2], midi.KICKS), 3] **= rng.uniform(0.3, 1)
        timed = Grid(grid.times, grid.metre).timed(notes)  # the drummer brings their own swing
        return level(soundfont.play(rng, pick(rng, soundfont.KITS), timed))


@cache
def takes(folder: Path | None) -> list[Take]:
    files = midi.archive(folder, "groove_midi")
    return [
        Take(row["id"].replace("/", "-"), row["style"], float(row["bpm"]), int(row["time_signature"][0]), files[path])
        for row in csv.DictReader(files.get("groove_midi/info.csv", b"").decode().splitlines())
        if (path := f"groove_midi/{row['midi_filename']}") in files
        and row["beat_type"] == "beat"
        and row["time_signature"] in ("4-4", "3-4")
        and 12 < float(row["duration"]) < 20 * CANVAS_SECONDS
    ]


def _pin_to_beats(notes: np.ndarray, beats: int) -> np.ndarray:
    """Warp time so that the loudest hit near each beat is on it; the other hits keep their feel."""
    anchors = {}
    for at in notes[np.argsort(notes[:, 3] + 0.3 * np.isin(notes[:, 2], midi.KICKS + midi.SNARES)), 0]:
        if abs(at - round(at)) < 0.1:
            anchors[round(at)] = at
    if len(anchors) < 0.6 * beats:
        raise DoubtfulError
    played = np.array([anchors[beat] for beat in sorted(anchors)])
    notes[:, 0] -= np.interp(notes[:, 0], played, played - sorted(anchors))
    return notes


def draw_groove(rng: Rng, candidates: list[Take]) -> Groove:
    if not candidates:
        raise DoubtfulError
    take = pick(rng, candidates)
    notes = np.concatenate(list(midi.parse(take.data).parts.values()))
    notes[:, 2] = [_GENERAL_MIDI_PITCH.get(int(pitch), pitch) for pitch in notes[:, 2]]
    span = 16 * take.metre
    length = int((notes[:, 0].max() + 0.5) // (4 * take.metre)) * 4 * take.metre
    first = 4 * take.metre * rng.integers(max(length - span, 0) // (4 * take.metre) + 1)
    beats = min(span, length)
    notes = midi.excerpt(notes, first, beats)
    scale = 0.5 if take.style.startswith("reggae") and take.bpm > 110 else 1
    if take.metre == 4 and take.style.startswith(_BACKBEAT_STYLES):
        scale = midi.felt_beats_per_quarter(notes)
    if not beats or scale is None or not _BPM_RANGE[0] <= take.bpm * scale <= _BPM_RANGE[1]:
        raise DoubtfulError
    notes[:, 0] *= scale
    beats = int(beats * scale)
    return Groove(take, take.bpm * scale, _pin_to_beats(notes, beats), beats)


def groove_near(rng: Rng, folder: Path | None, bpm: float, metre: int, swing: float) -> Groove:
    """A groove that suits a song's tempo, metre and swing, mostly one with a backbeat."""
    styles = _BACKBEAT_STYLES if metre == 4 and swing == 0.5 and rng.random() < 0.85 else ""
    near = [t for t in takes(folder) if t.metre == metre and t.style.startswith(styles) and 0.8 < t.bpm / bpm < 1.25]
    for _ in range(6):
        try:
            groove = draw_groove(rng, near)
        except DoubtfulError:
            continue
        if groove.swing == swing and groove.bpm == groove.take.bpm:
            return groove
    raise DoubtfulError
