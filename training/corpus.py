"""Folders of audio files with `.beats` files beside them, loaded into memory."""

import codecs
import re
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from rtempo.audio.files import open_audio
from rtempo.errors import RtempoError
from rtempo.hearing.features import Features
from rtempo.hearing.mixer import Mixer
from rtempo.hearing.spectrum import FRAME_RATE, BandSpectrum
from training.store import Store

RATE = 22_050
FOLDS = 3
AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff"}
_BEATLESS_MUSIC = "pad", "drone"  # how the name of a clip without beats starts, if it is music all the same
_FLUX_PEAK_SECONDS = 0.022  # how long after a sharp attack the flux peaks
_LARGEST_SHIFT_SECONDS = 0.03


@dataclass(frozen=True)
class Clip:
    name: str
    samples: np.ndarray  # int16 at RATE, peak-normalised
    beats: np.ndarray  # seconds; empty for beatless audio
    places: np.ndarray  # each beat's place in its bar, from 1; 0 where unknown
    music: bool = True  # false for talk, applause and noise; a pad has no beat and is music
    key: str = ""  # differs whenever the samples do

    @property
    def fold(self) -> int:
        """Clips named ARTIST__TITLE share their artist's fold.

        Numbered clips go by tens, since a collection's neighbours tend to come from one record.
        """
        artist, tens = self.name.split("__")[0], 0
        if "__" not in self.name and (numbered := re.fullmatch(r"(.*?)(\d+)\d", self.name)):
            artist, tens = numbered[1], int(numbered[2])
        return (zlib.crc32(artist.encode()) + tens) % FOLDS


def read_beats(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Times and bar places from lines of `SECONDS [PLACE]`. Blank lines and `#` comments are skipped."""
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    rows: list[tuple[float, int]] = []
    for number, line in enumerate(raw.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines(), 1):
        if not (text := line.partition("#")[0].replace('"', "").strip()):
            continue
        # No comma may separate the fields: "1,5" could as well be one and a half seconds.
        match = re.fullmatch(r"(\d+\.?\d*(?:[eE][-+]?\d+)?)(?:[\s;]+(\d+)(?:\.0*(?:[eE]\+0+)?)?)?[\s;]*", text)
        if not match or (rows and float(match[1]) <= rows[-1][0]):
            raise RtempoError(
                f"{path} line {number} is {text[:40]!r}; write rising seconds with a decimal point, "
                "then a tab and the place in the bar if known"
            )
        rows.append((float(match[1]), int(match[2] or 0)))
    if len(rows) == 1:
        raise RtempoError(f"{path} has a single beat; give at least two, or none for audio without a beat")
    return np.array([time for time, _ in rows]), np.array([place for _, place in rows], int)


def read_audio(path: Path) -> np.ndarray:
    """Mono float32 at RATE."""
    with open_audio(path, is_live=False) as audio:
        mixer = Mixer(audio.sample_rate)
        mono = np.concatenate([np.zeros(0, np.float32), *map(mixer.process, audio.blocks(1 << 18))])
    return mono if audio.sample_rate == RATE else soxr.resample(mono, audio.sample_rate, RATE)


def shift_to_attacks(samples: np.ndarray, beats: np.ndarray) -> float:
    """The one small shift that brings all beats onto the attacks.

    People tap 10 to 20 ms late, and by a different amount in each song. Left in, that would make live beats late.
    """
    flux = Features().process(BandSpectrum(RATE).process(samples.astype(np.float32)))[:, 1].sum(axis=1)
    attack_times = (np.arange(len(flux)) + 1) / FRAME_RATE - _FLUX_PEAK_SECONDS
    shifts = np.linspace(-1.5, 1, 51) * _LARGEST_SHIFT_SECONDS
    strengths = [np.interp(beats + shift, attack_times, flux).mean() for shift in shifts]
    return max(float(shifts[np.argmax(strengths)]), -_LARGEST_SHIFT_SECONDS)


def audio_files(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.rglob("*")) if path.suffix.lower() in AUDIO_SUFFIXES]


def packed(samples: np.ndarray) -> np.ndarray:
    """Samples as a `Clip` keeps them."""
    return (samples * (32767 / max(np.abs(samples).max(initial=0), 1e-9))).astype(np.int16)


def stored_audio(path: Path, store: Store) -> tuple[np.ndarray, str]:
    """A file's samples as a `Clip` keeps them, and their key."""
    key = f"{path.stem} {zlib.crc32(path.read_bytes())}"
    return store.get(key, lambda: packed(read_audio(path))), key


def load_folder(folder: Path, store: Store, *, tapped: bool) -> list[Clip]:
    """Every annotated file under `folder`. `tapped` says that people set the beats, rather than a sequencer."""
    clips = []
    for path in audio_files(folder):
        if not path.with_suffix(".beats").is_file():
            print(f"skipping {path}: it has no .beats file")
            continue
        beats, places = read_beats(path.with_suffix(".beats"))
        samples, key = stored_audio(path, store)
        if len(samples) < RATE or (len(beats) and beats[len(beats) // 2] > len(samples) / RATE):
            raise RtempoError(f"{path} is shorter than a second or than its beats; are they in seconds?")
        if tapped and len(beats):
            beats = beats + store.get(f"{key} shift {beats}", partial(shift_to_attacks, samples, beats))
        music = len(beats) > 0 or path.stem.startswith(_BEATLESS_MUSIC)
        clips.append(Clip(path.stem, samples, beats, places, music, key))
    if not clips:
        raise RtempoError(f"{folder} holds no audio with a .beats file of the same name")
    return clips
