"""Short songs in every format that takes a tag."""

import io
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest
import soundfile

from rtempo.audio.files import open_audio
from tests.offline.sounds import clicks, grid
from tests.programs import require

mutagen = pytest.importorskip("mutagen")

from rtempo.library.tags.writing import write_bpm  # noqa: E402

RATE = 16_000
SOUND = clicks(grid((3, 120)), 3, RATE)
_FORMATS = {"opus": {"format": "OGG", "subtype": "OPUS"}}


@cache
def encoded(ending, *options):
    """By libsndfile, or by FFmpeg where only that can, or there are options for it."""
    if ending != "m4a" and not options:
        soundfile.write(file := io.BytesIO(), SOUND, RATE, **_FORMATS.get(ending, {"format": ending}))
        return file.getvalue()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a.{ending}")
        subprocess.run([require("ffmpeg"), "-v", "error", "-i", "-", *options, path], input=encoded("wav"), check=True)
        return path.read_bytes()


def samples(path):
    with open_audio(path, warn=lambda _: None) as audio:
        return b"".join(block.tobytes() for block in audio.blocks(1 << 16))


def write(path, bpm=127.6, overwrite=False):
    return write_bpm(path, bpm, overwrite=overwrite, has_same_audio=lambda _: True)


def texts(data):
    """As mutagen reads them."""
    tags = mutagen.File(io.BytesIO(data)).tags
    return {key: [str(each) for each in getattr(field, "text", field)] for key, field in tags.items()}
