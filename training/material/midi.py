"""The MIDI collections, read straight from their archives, and tests of whether notes fit a grid."""

import io
import tarfile
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mido
import numpy as np

from training.material.clip import DoubtfulError, UnavailableError
from training.material.soundfont import DRUMS

KICKS, SNARES = (35, 36), (37, 38, 39, 40)
_DRUM_CHANNEL, _SUSTAIN_PEDAL = 9, 64


@cache
def archive(folder: Path | None, name: str) -> dict[str, bytes]:
    if folder is None:
        raise UnavailableError("no MIDI folder was given")
    path = folder / f"{name}.tar.xz"
    try:
        with tarfile.open(path, "r|xz") as tar:
            return dict(sorted((member.name, tar.extractfile(member).read()) for member in tar if member.isfile()))
    except (OSError, EOFError, tarfile.TarError) as error:
        raise UnavailableError(f"cannot read {path}: {error}") from error


@dataclass(frozen=True)
class Piece:
    parts: dict[tuple[str, int], np.ndarray]  # notes in quarter notes, by track name and program
    tempi: np.ndarray  # rows of (quarter notes, seconds), to interpolate
    signatures: list[tuple[float, int, int]]  # (quarter notes, numerator, denominator)

    def seconds(self, quarters: np.ndarray) -> np.ndarray:
        return np.interp(quarters, *self.tempi.T)


@cache
def parse(data: bytes) -> Piece:
    try:
        file = mido.MidiFile(file=io.BytesIO(data), clip=True)
    except (OSError, EOFError, ValueError, mido.KeySignatureError) as error:
        raise DoubtfulError from error
    parts, programs, changes, signatures = defaultdict(list), {}, {0.0: 0.5}, []
    for track in file.tracks:
        ticks, name, sounding, pedalled, pedal = 0, track.name, {}, [], False
        for message in track:
            ticks += message.time
            now = ticks / file.ticks_per_beat
            if message.type in ("note_on", "note_off"):
                if note := sounding.pop((message.channel, message.note), None):
                    note[1] = now - note[0]
                    pedalled += [note] * pedal
                if message.type == "note_on" and message.velocity:
                    program = DRUMS if message.channel == _DRUM_CHANNEL else programs.get(message.channel, 0)
                    sounding[message.channel, message.note] = note = [now, 0.25, message.note, message.velocity / 127]
                    parts[name, program].append(note)
            elif message.type == "control_change" and message.control == _SUSTAIN_PEDAL:
                pedal = message.value >= 64
                while pedalled and not pedal:
                    note = pedalled.pop()
                    note[1] = now - note[0]
            elif message.type == "program_change":
                programs[message.channel] = message.program
            elif message.type == "set_tempo":
                changes[now] = message.tempo / 1e6
            elif message.type == "time_signature":
                signatures.append((now, message.numerator, message.denominator))
    quarters = np.array([*sorted(changes), 1e6])
    seconds = np.concatenate([[0], np.cumsum(np.diff(quarters) * [changes[at] for at in quarters[:-1]])])
    notes = {key: np.array(sorted(rows)) for key, rows in parts.items()}
    return Piece(notes, np.column_stack([quarters, seconds]), sorted(signatures))


def excerpt(notes: np.ndarray, first: float, beats: float) -> np.ndarray:
    return notes[(notes[:, 0] >= first - 0.1) & (notes[:, 0] < first + beats - 0.1)] - [first, 0, 0, 0]


def weight_at(notes: np.ndarray, position: float, period: float, tolerance: float = 0.09) -> float:
    """The summed squared velocity of notes that start at `position` in a cycle of `period` beats."""
    distance = np.abs((notes[:, 0] - position + period / 2) % period - period / 2)
    return float(np.square(notes[distance < tolerance, 3]).sum())


def require_fit(notes: np.ndarray, beats: float) -> None:
    """Raise DoubtfulError unless the notes run throughout, fall on subdivisions and favour the beat."""
    on_grid = max(weight_at(notes, 0, 1 / 4, 0.06), weight_at(notes, 0, 1 / 3, 0.08))
    off_beat = max(weight_at(notes, position, 1) for position in (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4))
    longest_rest = np.diff(np.sort([0, *notes[:, 0], beats])).max()
    if longest_rest > 4.5 or on_grid < 0.8 * np.square(notes[:, 3]).sum() or weight_at(notes, 0, 1) < 1.1 * off_beat:
        raise DoubtfulError


def felt_beats_per_quarter(drums: np.ndarray) -> float | None:
    """Go by the snare, which listeners hear on two and four: 1, 2 or 0.5, or None without a clear backbeat."""
    snares = drums[np.isin(drums[:, 2], SNARES)]
    off_beats = min(weight_at(snares, 0.5, 2), weight_at(snares, 1.5, 2))
    shares = {1: weight_at(snares, 1, 2) / 2, 2: off_beats / 2, 0.5: weight_at(snares, 2, 4)}  # each for one hit a bar
    best, second = sorted(shares, key=shares.__getitem__, reverse=True)[:2]
    return best if shares[best] > max(1.8 * shares[second], weight_at(snares, 0, 4), 0.4) else None


def harmony_marks_bars(notes: np.ndarray, metre: int, beats: int) -> bool:
    """Whether the pitches in use change most at the bar line, which confirms an annotated downbeat."""
    chroma = np.zeros((beats + 1, 12))
    weights = np.minimum(notes[:, 1], 2) * np.where(notes[:, 2] < 55, 2, 1)
    np.add.at(chroma, ((notes[:, 0] + 0.1).astype(int), notes[:, 2].astype(int) % 12), weights)
    spans = np.lib.stride_tricks.sliding_window_view(chroma, metre, axis=0).sum(axis=-1)
    spans /= np.linalg.norm(spans, axis=1, keepdims=True) + 1e-9
    change = 1 - (spans[metre:] * spans[:-metre]).sum(axis=1)
    by_place = [change[place::metre].mean() for place in range(metre)]
    return bool(by_place[0] >= 0.93 * max(by_place))
