"""What surrounds the music: recordings of crowds, talk and weather, and measured rooms.

A third of each folder is held back from training, so that `bench` can score on it.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtempo.errors import RtempoError
from rtempo.kernels.jit import Floats
from training.corpus import RATE, Clip, audio_files, packed, read_audio
from training.provenance import file_hash

_DIRECT_SHARE = 0.25  # of the strongest echo: the first sample this loud is the direct sound
_LEAD_SAMPLES = RATE // 1000


@dataclass(frozen=True)
class Venue:
    crowd: list[Clip] = field(default_factory=list)
    rooms: list[Floats] = field(default_factory=list)


def load_beatless(folder: Path, *, held_back: bool) -> list[Clip]:
    """Sound that is not music. Every third file is held back."""
    paths = [path for n, path in enumerate(_some_audio(folder)) if (n % 3 == 2) == held_back]
    no_beats = np.zeros(0), np.zeros(0, int)
    clips = [Clip(path.stem, packed(read_audio(path)), *no_beats, False, file_hash(path)) for path in paths]
    return [clip for clip in clips if len(clip.samples) >= RATE]


def load_rooms(folder: Path, *, held_back: bool) -> list[Floats]:
    """Impulse responses of unit energy that start at the direct sound.

    Files whose names start with the same word are one building, and every third building is held back.
    """
    buildings = {path: re.split(r"[\W_]", path.stem)[0] for path in _some_audio(folder)}
    back, rooms = sorted(set(buildings.values()))[2::3], []
    for path in (path for path, building in buildings.items() if (building in back) == held_back):
        response = read_audio(path)
        if not response.any():
            raise RtempoError(f"{path} is silent; a room is given as its impulse response")
        direct = int(np.argmax(np.abs(response) >= _DIRECT_SHARE * np.abs(response).max()))
        response = response[max(direct - _LEAD_SAMPLES, 0) :]
        rooms.append(response / np.linalg.norm(response))
    return rooms


def _some_audio(folder: Path) -> list[Path]:
    if not (paths := audio_files(folder)):
        raise RtempoError(f"{folder} holds no audio")
    return paths
