"""Ordinary files read the same as a clean WAV."""

import os
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

from rtempo import RtempoError
from rtempo.audio.files import open_audio
from rtempo.audio.pcm import PcmFormat
from tests.programs import require
from tests.signals import drums, errors, grid, track

RATE = 48_000
TRUTH = grid(128, 0.3, 9.8)
MUSIC = drums(TRUTH, 10, RATE)


def read(path, raw=None):
    with open_audio(path, raw) as audio:
        return np.concatenate(list(audio.blocks(5000))), audio.sample_rate


def assert_same_beats(path, raw=None):
    assert errors(track(*read(path, raw)), TRUTH, 5).max() < 0.012


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *(("a.wav", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")),
        *[("a.flac", None), ("a.ogg", "VORBIS"), ("a.ogg", "OPUS"), ("a.mp3", None), ("a.aiff", None)],
        ("LOUD Ünï 曲.WAV", None),
    ],
)
def test_formats(tmp_path, name, subtype):
    with soundfile.SoundFile(tmp_path / name, "w", RATE, 1, subtype) as file:
        for part in np.array_split(MUSIC, 40):
            file.write(part)
    assert_same_beats(tmp_path / name)


@pytest.mark.parametrize("gains", [(1, -1), (0, 1), (0, 0, 0, 0, 0, 0, 1, 0), (1,) * 6])
def test_channel_layouts(tmp_path, gains):
    soundfile.write(tmp_path / "a.wav", np.outer(MUSIC, gains), RATE, format="WAVEX")
    assert_same_beats(tmp_path / "a.wav")


def test_m4a_is_read_through_ffmpeg_or_says_so(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "a.wav", MUSIC, RATE)
    subprocess.run([require("ffmpeg"), "-v", "error", "-i", tmp_path / "a.wav", tmp_path / "-a: b.m4a"], check=True)
    assert_same_beats(tmp_path / "-a: b.m4a")
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(RtempoError, match="install ffmpeg"):
        read(tmp_path / "-a: b.m4a")


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize("size", [0, 24_000, 0x7FFFF000, 0xFFFFFFFF])
def test_a_header_that_was_never_finished(tmp_path, subtype, size):
    soundfile.write(path := tmp_path / "a.wav", np.outer(MUSIC[:RATE], [1, 0.5]), RATE, subtype)
    whole, data = read(path)[0], bytearray(path.read_bytes())
    struct.pack_into("<I", data, 4, 36)
    struct.pack_into("<I", data, data.index(b"data") + 4, size)
    path.write_bytes(data + b"\1")
    assert np.array_equal(read(path)[0], whole)


def test_tags_after_the_samples_are_not_samples(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", MUSIC, RATE)
    path.write_bytes(path.read_bytes() + b"id3 \4\0\0\0abcd")
    assert len(read(path)[0]) == len(MUSIC)


def test_raw_pcm(tmp_path):
    (tmp_path / "a.raw").write_bytes(np.outer(MUSIC, [1, 1]).astype("<f4").tobytes())
    assert_same_beats(tmp_path / "a.raw", PcmFormat(RATE, 2, "f32le"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"Dear reader,\n" * 99, "not audio"),
        (b"RIFF\0\0\0\0WAVEfmt ", "not audio"),
        (None, "No such"),
    ],
)
def test_what_is_not_audio_is_named(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(RtempoError, match=cause):
        read(tmp_path / "a.wav")


@pytest.mark.parametrize(
    ("shape", "rate", "cause"), [(0, RATE, "no samples"), (99, 4000, "4000 Hz"), ((9, 65), RATE, "65 ch")]
)
def test_limits(tmp_path, shape, rate, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros(shape), rate)
    with pytest.raises(RtempoError, match=cause):
        read(tmp_path / "a.wav")


def test_memory_does_not_grow_with_the_file(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", MUSIC, RATE)
    path.write_bytes(path.read_bytes()[:40] + bytes(4))
    os.truncate(path, 44 + 100_000_000)
    tracemalloc.start()
    with open_audio(path) as audio:
        assert sum(len(block) for block in audio.blocks(10_000)) == 50_000_000
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2_000_000
