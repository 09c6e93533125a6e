"""FLAC past its bad spots. Every frame states its own position, so a seek finds the next good one."""

import re
from contextlib import suppress
from itertools import pairwise

import soundfile

from rtempo.audio.formats.sndfile import UNKNOWN_FRAMES, Reader, spooled
from rtempo.audio.formats.sound import Account, Sounds, UndecodableError
from rtempo.audio.formats.window import Window, stretches

_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")  # the mark, and the head of the 34 bytes of stream information
_STEP_FRAMES = 4096  # the usual length of a frame; a read that fails loses all that it asked for


def decode(path: str, account: Account) -> Sounds:
    """A FLAC file, or several joined end to end."""
    with open(path, "rb") as file:
        window, edges = Window(file), [0]
        while window.peek(1) and not _START.match(window.peek(8)):  # a tag may stand in front
            window.skip_to(_START)
        while window.skip_to(_START):
            edges.append(window.offset)
    if len(edges) <= 2:
        yield from _one_stream(path, account)
        return
    for span in pairwise(edges):
        with spooled(stretches(path, [span])) as part:
            yield from _one_stream(part, account)


def _one_stream(path: str, account: Account) -> Sounds:
    position = 0
    while True:
        with Reader(path) as reader:
            rate, channels, frames = reader.samplerate, reader.channels, reader.frames
            if position:
                reader.seek(position)
            elif frames < UNKNOWN_FRAMES:
                account.expected_seconds = account.seconds + frames / rate
            try:
                for _, block in reader.sounds(_STEP_FRAMES):
                    position += len(block)
                    yield rate, block
                if frames >= UNKNOWN_FRAMES:
                    return
            except UndecodableError:
                if frames >= UNKNOWN_FRAMES:  # written to a pipe: without a length there is no seeking
                    raise
        if position >= frames:
            return
        if (resumed := _next_good(path, position, frames)) is None:
            account.cut((frames - position) / rate)
            return
        yield from account.gap((resumed - position) / rate, rate, channels)
        position = resumed


def _next_good(path: str, position: int, frames: int) -> int | None:
    """A position soon after the damage. The steps grow, so that a lost half of a file takes few tries."""
    start = position
    while (position := position + max(_STEP_FRAMES, (position - start) // 8)) < frames:
        with suppress(soundfile.LibsndfileError), Reader(path) as reader:  # after an error a reader is of no more use
            reader.seek(position)
            if len(reader.read(_STEP_FRAMES)):
                return position
    return None
