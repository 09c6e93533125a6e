"""Decoding by FFmpeg, for pipes and for what libsndfile cannot read: through PyAV, or else the ffmpeg program."""

import io
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from typing import IO, Any, TypeAlias

from rtempo.audio.formats.sound import LONGEST_GAP_SECONDS, DecodeReport, Sounds, UndecodableError
from rtempo.audio.pcm import read_pcm, read_wav_header

Input: TypeAlias = str | Iterator[bytes]  # a path, or the bytes of a pipe

# Containers that hold their own audio. Playlists and scripts are not among them: FFmpeg would open what they name.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,iff,loas,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,ogg,"
    "oma,rm,shn,tak,truehd,tta,w64,wav,wv"
)
_OPTIONS = {"format_whitelist": _FORMATS, "protocol_whitelist": "file,pipe"}
_PIPE_OPTIONS = {"probesize": "4096", "analyzeduration": "1"}  # or a live stream would wait 5 s for its first block
_UNSTAMPED = {"aac", "ac3", "amr", "dts", "eac3", "loas", "mp3"}  # their time is only a count of the packets so far
_LEAST_GAP_SECONDS = 0.015  # less than one packet, and more than the rounding of time stamps
_JITTER_SECONDS = 0.1  # Windows Media and AVI stamp their packets this roughly
_SHORT_SECONDS = 0.5  # a container states the length of its longest stream, and roughly
_PIPE_FRAMES = 1024
_ABOUT_PICTURES = re.compile(r"\[(png|mjpeg|h26\d|hevc|mpeg\w*video|mpeg4|vp\d)\b")
_FAULT = re.compile(r"\[(?:error|fatal)\] (.+)")
_SILENCE = re.compile(r"adding (\d+) audio samples of silence")


def is_installed() -> bool:
    """Whether either decoder is here."""
    return find_spec("av") is not None or shutil.which("ffmpeg") is not None


def decode(source: Input, report: DecodeReport, form: str | None = None) -> Sounds:
    """The first stream of audio. `form` is FFmpeg's name for the container, if it is known."""
    options = _OPTIONS if isinstance(source, str) else _OPTIONS | _PIPE_OPTIONS
    source = f"file:{os.path.abspath(source)}" if isinstance(source, str) else source
    return (_by_pyav if find_spec("av") else _by_program)(source, form, options, report)


class _Chunks(io.RawIOBase):
    """Chunks as a file. PyAV prints and drops a Ctrl-C that it meets here, so that is kept for later."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._held = chunks, b""
        self.error: BaseException | None = None

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        try:
            self._held = self._held or (b"" if self.error else next(self._chunks, b""))
        except BaseException as error:
            self.error = error
        taken, self._held = self._held[:size], self._held[size:]
        return taken


def _by_pyav(source: Input, form: str | None, options: dict[str, str], report: DecodeReport) -> Sounds:
    import av

    file: Any = source if isinstance(source, str) else _Chunks(source)
    # Before version 19, which has no such argument, a tag that is not UTF-8 would keep the file from opening.
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    try:
        with av.open(file, "r", form, container_options=options, **lenient) as container:
            if not container.streams.audio or container.streams.audio[0].codec_context is None:
                raise UndecodableError("it has no sound track")
            yield from _packets(container, report)
    except av.FFmpegError as error:
        raise UndecodableError(error.strerror) from error
    finally:
        if isinstance(file, _Chunks) and file.error:
            raise file.error


def _packets(container: Any, report: DecodeReport) -> Sounds:
    import av

    stream, start = container.streams.audio[0], report.seconds
    is_stamped = container.format.name not in _UNSTAMPED
    stated = float(stream.duration * stream.time_base) if stream.duration else None
    if stated is None and container.duration and len(container.streams) == 1:
        stated = container.duration / av.time_base
    report.expected_seconds = stated
    is_rough = container.format.name in ("asf", "avi", "rm")
    origin, setup, converter, failures = None, None, av.AudioResampler(), 0
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            failures += 1
            continue
        for frame in frames:
            rate, channels, lost = frame.sample_rate, len(frame.layout.channels), 0.0
            if is_stamped and frame.pts is not None:
                stamp = float(frame.pts * stream.time_base)
                lost = 0.0 if origin is None else stamp - origin - report.seconds
                if origin is None or not -_JITTER_SECONDS < lost < LONGEST_GAP_SECONDS:
                    origin, lost = stamp - report.seconds, 0.0
            if lost > (_JITTER_SECONDS if is_rough and not failures else _LEAST_GAP_SECONDS):
                yield from report.gap(lost, rate, channels)
                failures = 0
            if (own := (rate, frame.layout.name, frame.format.name)) != setup:
                setup, converter = own, av.AudioResampler("flt", frame.layout, rate)
            for converted in converter.resample(frame):
                yield rate, converted.to_ndarray().reshape(-1, channels)
    missing = (stated or 0) - (report.seconds - start)
    if is_stamped and missing > _SHORT_SECONDS and container.format.name not in ("ogg", "mpeg", "mpegts"):
        report.cut(missing)
    elif failures:
        early = "" if is_stamped else ", so later beats may come early"
        report.note(f"{failures} damaged packet{'s were' if failures > 1 else ' was'} left out{early}")


def _by_program(source: Input, form: str | None, options: dict[str, str], report: DecodeReport) -> Sounds:
    command = [
        shutil.which("ffmpeg") or "ffmpeg",
        "-nostdin",
        "-nostats",
        "-v",
        "level+verbose",
        *(["-f", form] if form else []),
    ]
    command += [word for name, value in options.items() for word in (f"-{name}", value)]
    command += ["-i", source if isinstance(source, str) else "pipe:0", "-map", "0:a:0"]
    least_gap = _JITTER_SECONDS if _is_roughly_stamped(source) else _LEAST_GAP_SECONDS
    command += ["-af", f"aresample=async=1:min_hard_comp={least_gap}", "-c:a", "pcm_f32le", "-f", "wav", "-"]
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile())
        feed = subprocess.DEVNULL if isinstance(source, str) else subprocess.PIPE
        # In a session of its own it does not hear Ctrl-C, which would look like the end of the file.
        process = subprocess.Popen(command, 0, stdin=feed, stdout=subprocess.PIPE, stderr=log, start_new_session=True)
        stack.callback(process.wait)
        stack.callback(process.kill)
        output = stack.enter_context(io.BufferedReader(process.stdout))  # type: ignore[type-var]
        if not isinstance(source, str):
            threading.Thread(target=_feed, args=(source, process.stdin), name="rtempo-feed", daemon=True).start()
        if has_sound := bool(output.read(12)):
            pcm = read_wav_header(output, "ffmpeg's output")[0]
            yield from ((pcm.sample_rate, block) for block in read_pcm(output, pcm, _PIPE_FRAMES))
        has_failed = process.wait()
        log.seek(0)
        faults, filled = _read_log(log)
    if any("matches no streams" in fault for fault in faults):
        raise UndecodableError("it has no sound track")
    if has_failed or not has_sound:
        raise UndecodableError(faults[-1].removeprefix(f"{source}: ") if faults else "ffmpeg failed")
    if filled:
        report.note(f"it is damaged, and {filled / pcm.sample_rate:.2f} s count as silence")
    elif faults:
        report.note(f"ffmpeg left out what it could not decode ({faults[0]:.80})")


def _read_log(log: IO[bytes]) -> tuple[list[str], int]:
    """The errors that concern the sound, each once, and the samples of silence that stand for lost ones."""
    faults: dict[str, None] = {}
    filled = 0
    for line in (line.decode(errors="replace") for line in log):
        if (fault := _FAULT.search(line)) and not _ABOUT_PICTURES.match(line):
            faults[fault[1].rstrip(" .\r")] = None
        elif silence := _SILENCE.search(line):
            filled += int(silence[1])
    return list(faults), filled


def _is_roughly_stamped(source: Input) -> bool:
    if not isinstance(source, str):
        return False
    with open(source.removeprefix("file:"), "rb") as file:
        return file.read(4) in (b"0&\xb2u", b"RIFF", b".RMF")


def _feed(chunks: Iterator[bytes], pipe: IO[bytes]) -> None:
    with suppress(OSError, ValueError), pipe:  # ffmpeg has gone, and its log says why
        for chunk in chunks:
            pipe.write(chunk)
