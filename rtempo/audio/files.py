"""Audio files and pipes, read a block at a time in constant memory."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import IO

import numpy as np
import soundfile
from numpy.typing import NDArray

from rtempo.audio.pcm import PcmFormat, read_pcm, read_wav_header
from rtempo.errors import AudioError
from rtempo.settings import HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS

Blocks = Iterator[NDArray[np.float32]]
_HEAD_BYTES = 12
_COMPRESSED_MARKS = (b"fLaC", b"OggS", b"ID3", b"FORM")
# Matroska, Windows Media, AAC and tagged MP3. Nothing else goes to ffmpeg, which would also follow playlists.
_FFMPEG_MARKS = (b"\x1aE\xdf\xa3", b"0&\xb2u", b"\xff\xf1", b"\xff\xf9", b"ID3")


@dataclass(frozen=True, slots=True)
class Audio:
    """An open file. `blocks(size)` yields float32 arrays of shape (about `size`, channels), and may be called once."""

    name: str
    sample_rate: int
    channels: int
    frames: int | None
    blocks: Callable[[int], Blocks]


@contextmanager
def open_audio(path: str | os.PathLike[str], raw: PcmFormat | None = None) -> Iterator[Audio]:
    """Open a file, or standard input for "-". Input without a header is read as `raw`, or on a pipe as its default."""
    name = "standard input" if path == "-" else repr(os.fspath(path))
    with ExitStack() as stack:
        try:
            if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
                raise AudioError("standard input is not a pipe; pipe audio into it, or name a file")
            # A stream of our own: a thread may still be waiting on it when the interpreter closes sys.stdin.
            stream = open(sys.stdin.fileno(), "rb", closefd=False) if path == "-" else open(path, "rb")  # noqa: SIM115
            if stream.seekable():
                stack.enter_context(stream)
            audio = _open(stream, None if path == "-" or not stream.seekable() else os.fspath(path), name, raw, stack)
        except OSError as error:
            raise AudioError(f"cannot read {name}: {error.strerror or error}") from error
        if not LOWEST_RATE <= audio.sample_rate <= HIGHEST_RATE:
            raise AudioError(f"{name} has a rate of {audio.sample_rate} Hz; use {LOWEST_RATE} to {HIGHEST_RATE}")
        if not 1 <= audio.channels <= MOST_CHANNELS:
            raise AudioError(f"{name} has {audio.channels} channels; use 1 to {MOST_CHANNELS}")
        yield Audio(name, audio.sample_rate, audio.channels, audio.frames, partial(_checked, audio))


def _checked(audio: Audio, size: int) -> Blocks:
    frames = 0
    try:
        for block in audio.blocks(size):
            frames += len(block)
            yield block
    except (OSError, soundfile.LibsndfileError) as error:
        raise AudioError(f"{audio.name} is damaged after {frames / audio.sample_rate:.1f} s: {error}") from error
    if not frames:
        raise AudioError(f"{audio.name} holds no samples")


def _open(stream: IO[bytes], path: str | None, name: str, raw: PcmFormat | None, stack: ExitStack) -> Audio:
    head = stream.read(_HEAD_BYTES)
    if not head:
        raise AudioError(f"{name} is empty")
    is_wav = head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE"
    if path is None and is_wav:
        return _pcm(stream, name, *read_wav_header(stream, name))
    if path is None and (head.startswith(_COMPRESSED_MARKS) or head[4:8] == b"ftyp"):
        raise AudioError(f"{name} is neither raw PCM nor WAV; name the file itself, or decode it with ffmpeg -f wav -")
    if path is None:
        return _pcm(stream, name, raw or PcmFormat(), None, head)
    if is_wav and head.startswith(b"RIFF"):
        with suppress(AudioError):  # libsndfile may still know the encoding
            form, size = read_wav_header(stream, name)
            if _is_unfinished(stream, size):
                return _pcm(stream, name, form, None)
    try:
        sound = stack.enter_context(soundfile.SoundFile(path if os.name == "nt" else os.fsencode(path)))
    except (soundfile.LibsndfileError, TypeError) as error:  # TypeError: a name that ends in .raw
        if raw:
            stream.seek(0)
            return _pcm(stream, name, raw, None)
        if head.startswith(_FFMPEG_MARKS) or head[4:8] == b"ftyp":
            return _through_ffmpeg(path, name, stack)
        raise AudioError(f"{name} is not audio in a known format (WAV, AIFF, FLAC, Ogg, Opus, MP3, M4A)") from error
    return Audio(name, sound.samplerate, sound.channels, sound.frames, partial(_read_sound, sound))


def _is_unfinished(stream: IO[bytes], size: int | None) -> bool:
    """A recorder that dies leaves no size, or an old one, after which come more samples rather than a chunk."""
    if size is None:
        return True
    start = stream.tell()
    stream.seek(size + size % 2, os.SEEK_CUR)
    following = stream.read(8)
    stream.seek(start)
    return len(following) == 8 and not (following[:3].isalnum() and following[:4].isascii())


def _pcm(stream: IO[bytes], name: str, form: PcmFormat, size: int | None, first: bytes = b"") -> Audio:
    blocks = partial(read_pcm, stream, form, first=first, limit_bytes=size)
    return Audio(name, form.sample_rate, form.channels, None, blocks)


def _read_sound(sound: soundfile.SoundFile, size: int) -> Blocks:
    while len(block := sound.read(size, dtype="float32", always_2d=True)):
        yield block


def _through_ffmpeg(path: str, name: str, stack: ExitStack) -> Audio:
    if (ffmpeg := shutil.which("ffmpeg")) is None:
        raise AudioError(f"{name} needs ffmpeg to be read; install ffmpeg, or convert the file to WAV or FLAC")
    source = ["-protocol_whitelist", "file", "-i", f"file:{os.path.abspath(path)}"]
    command = [ffmpeg, "-nostdin", *source, "-vn", "-c:a", "pcm_f32le", "-f", "wav", "-"]
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    if process.stdout is None or not process.stdout.read(_HEAD_BYTES):
        raise AudioError(f"{name} holds no audio that ffmpeg can decode")
    audio = _pcm(process.stdout, name, read_wav_header(process.stdout, name)[0], None)

    def blocks(size: int) -> Blocks:
        yield from audio.blocks(size)
        if process.wait():
            raise OSError("ffmpeg could not decode the rest")

    return Audio(name, audio.sample_rate, audio.channels, None, blocks)
