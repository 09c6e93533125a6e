"""One file from reading to exports, and many of them in order."""

import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtempo.audio.files import Audio, open_audio
from rtempo.display.text import printable
from rtempo.errors import RtempoError
from rtempo.kernels.jit import Floats
from rtempo.library import exports
from rtempo.library.destinations import writing
from rtempo.library.methods import METHODS, Result, Summary, summarise
from rtempo.library.workers import in_processes

_BLOCK_SAMPLES = 1 << 16
_READING_SHARE = 0.9  # of a file's part of the progress bar, which is not to be full before the result
_WRITERS = {"beats": exports.write_beats, "labels": exports.write_labels, "midi": exports.write_midi}


@dataclass(frozen=True, slots=True)
class Job:
    """`outputs` maps each kind of export, and "plot", to its file."""

    path: Path
    method: str
    settings: Mapping[str, Any]
    outputs: Mapping[str, Path]
    overwrite: bool


@dataclass(frozen=True, slots=True)
class Outcome:
    """The summary, unless the file could not be analysed, and a line for everything that went wrong."""

    summary: Summary | None
    problems: tuple[str, ...] = ()


def rehearse(method: str, settings: Mapping[str, Any]) -> None:
    """Run on a few clicks: a bad setting is then reported once, and kernels compile once, not in every worker."""
    rate = 8000
    METHODS[method]((np.arange(4 * rate) % (rate // 2) == 0).astype(np.float32), rate, **settings)


def run_job(job: Job, on_read: Callable[[float], object] = lambda _: None) -> Outcome:
    """Analyse and export. `on_read` is told what share of the file has been read, if its length is known."""
    seconds = 0.0

    def counted(audio: Audio) -> Iterator[Floats]:
        nonlocal seconds
        for block in audio.blocks(_BLOCK_SAMPLES):
            seconds += len(block) / audio.sample_rate
            if audio.frames:
                on_read(min(seconds * audio.sample_rate / audio.frames, 1))
            yield block

    try:
        with open_audio(job.path) as audio:
            result = METHODS[job.method](counted(audio), audio.sample_rate, **job.settings)
    except Exception as error:  # whatever one file does, the rest of a library goes on
        return Outcome(None, (_describe(job, error),))

    summary, problems = summarise(result, seconds), []
    for kind, path in job.outputs.items():
        try:
            if kind == "midi" and summary.bpm is None:
                raise RtempoError(f"{str(job.path)!r} has no pulse, so it gets no tempo map")
            with writing(path, job.overwrite) as partial:
                _export(job, kind, result, summary, partial)
        except Exception as error:
            problems.append(_describe(job, error))
    return Outcome(summary, tuple(problems))


def _describe(job: Job, error: Exception) -> str:
    if not isinstance(error, RtempoError):
        return f"{str(job.path)!r} failed: {type(error).__name__}: {error}"
    return str(error)


def _export(job: Job, kind: str, result: Result, summary: Summary, path: Path) -> None:
    if kind == "plot":
        from rtempo.library.plots import save_plot  # matplotlib is optional, and slow to load

        title = f"{printable(job.path.name)}, {job.method}"
        save_plot(result, summary.duration, title, path, job.outputs[kind].suffix[1:].lower())
    elif kind == "click":
        if not os.path.isfile(job.path):
            raise RtempoError(f"a click track reads {str(job.path)!r} twice, so it must be a file and not a pipe")
        with open_audio(job.path) as audio:
            exports.write_click(summary, audio.blocks(_BLOCK_SAMPLES), audio.sample_rate, audio.channels, path)
    else:
        _WRITERS[kind](summary, path)


def run_jobs(
    jobs: Sequence[Job], processes: int, on_progress: Callable[[float], object]
) -> Generator[Outcome, None, None]:
    """The outcomes in the order of `jobs`. `on_progress` gets the number of files done, with a fraction."""
    if min(processes, len(jobs)) <= 1:
        for done, job in enumerate(jobs):
            yield run_job(job, lambda share: on_progress(done + _READING_SHARE * share))  # noqa: B023
            on_progress(done + 1)
        return
    ready: dict[int, Outcome] = {}
    turn = 0
    with closing(in_processes(run_job, jobs, processes)) as answers:
        for index, outcome in answers:
            died = f"the process analysing {str(jobs[index].path)!r} died; if memory ran out, use fewer --jobs"
            ready[index] = outcome or Outcome(None, (died,))
            on_progress(turn + len(ready))
            while turn in ready:
                yield ready.pop(turn)
                turn += 1
