"""One run of `rtempo analyze`: plan the files, show progress, print each result as its turn comes."""

import io
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from rtempo.display.text import printable
from rtempo.errors import SettingError
from rtempo.kernels.jit import on_compile
from rtempo.library import destinations, reports
from rtempo.library.batch import Job, rehearse, run_jobs
from rtempo.library.methods import Summary
from rtempo.library.workers import usable_cores


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """The command's options. `printed` is "table", "json" or "csv"."""

    paths: Sequence[Path]
    method: str
    settings: Mapping[str, Any]
    printed: str
    csv: Path | None
    exports: Sequence[str]
    output_dir: Path | None
    plot: Path | None
    overwrite: bool
    processes: int | None


def run(request: Request, announce_compile: Callable[[], object]) -> bool:
    """Whether every file was analysed and every output written."""
    jobs, problems = plan(request)
    for problem in problems:
        _tell(problem)
    if not jobs:
        return False
    with on_compile(announce_compile):
        rehearse(request.method, request.settings)

    failures, analysed = 0, 0
    with ExitStack() as stack:
        sheet = stack.enter_context(_open_csv(request.csv, request.overwrite)) if request.csv else None
        bar = stack.enter_context(closing(_Bar(len(jobs))))
        outcomes = stack.enter_context(closing(run_jobs(jobs, request.processes or usable_cores(), bar.advance)))
        for job, outcome in zip(jobs, outcomes, strict=True):
            with bar.hidden():
                if outcome.summary:
                    if sheet:
                        _print("csv", job, outcome.summary, sheet, is_first=not analysed)
                    _print(request.printed, job, outcome.summary, sys.stdout, is_first=not analysed)
                    analysed += 1
                for problem in outcome.problems:
                    _tell(problem)
                failures += bool(outcome.problems)
    if failures and len(jobs) > 1:
        _tell(f"{failures} of {len(jobs)} files had a problem")
    return not failures and not problems


def plan(request: Request) -> tuple[list[Job], list[str]]:
    """A job for each file, and a line for each folder that failed. Refuses outputs that would cost the user data."""
    sources, problems = destinations.find_sources(request.paths)
    stems = destinations.export_stems(sources, request.output_dir)
    outputs = [
        {kind: Path(f"{stem}{destinations.EXPORT_SUFFIXES[kind]}") for kind in request.exports} for stem in stems
    ]
    if request.plot:
        for own, path in zip(outputs, destinations.plot_paths(sources, request.plot), strict=True):
            own["plot"] = path

    inputs = {destinations.identity(source.path) for source in sources}
    written = [path for own in outputs for path in own.values()]
    for path in [*written, *filter(None, [request.csv])]:
        if destinations.identity(path) in inputs:
            raise SettingError(f"{str(path)!r} is both an input and an output; an input is never replaced")
    if request.csv:
        # `--csv *.wav` takes the first song as the table's name.
        if request.csv.suffix.lower() in destinations.AUDIO_SUFFIXES or request.csv in written:
            raise SettingError(f"--csv needs a name of its own, not {str(request.csv)!r}; use --csv tempi.csv")
        destinations.check_free(request.csv, request.overwrite)
    pairs = zip(sources, outputs, strict=True)
    return [Job(each.path, request.method, request.settings, own, request.overwrite) for each, own in pairs], problems


@contextmanager
def _open_csv(path: Path, overwrite: bool) -> Iterator[TextIO]:
    """A run that is cut short keeps the rows it has, unless they would replace an older table."""
    sheet, may_keep_part = io.StringIO(newline="\r\n"), not path.exists()
    stopped: BaseException | None = None
    with destinations.writing(path, overwrite) as partial:
        try:
            yield sheet
        except BaseException as error:
            stopped = error
        if sheet.getvalue() and (may_keep_part or not stopped):
            # Without the byte order mark, Excel garbles every name that is not ASCII.
            partial.write_bytes(sheet.getvalue().encode("utf-8-sig"))
        else:
            partial.unlink()
    if stopped:
        raise stopped


def _print(form: str, job: Job, summary: Summary, out: TextIO, *, is_first: bool) -> None:
    name = str(job.path)
    if form == "json":
        lines = [reports.json_line(name, job.method, summary)]
    elif form == "csv":
        cells = reports.csv_cells(name, job.method, summary)
        lines = [reports.csv_line(cells)] * is_first + [reports.csv_line(cells.values())]
    else:
        lines = [reports.TABLE_HEADER] * is_first + [reports.table_lines(name, summary)]
    encoding = out.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding), file=out, flush=True)


def _tell(message: str) -> None:
    print(f"rtempo: {printable(message)}", file=sys.stderr, flush=True)


class _Bar:
    """Progress on stderr, if that is a terminal."""

    def __init__(self, files: int) -> None:
        self._progress = Progress(
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("files"),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task, self._is_shown = self._progress.add_task("", total=files), sys.stderr.isatty()
        if self._is_shown:
            self._progress.start()

    def advance(self, files: float) -> None:
        self._progress.update(self._task, completed=files)

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Out of the way, while lines are printed."""
        self.close()
        yield
        if self._is_shown:
            self._progress.start()

    def close(self) -> None:
        if self._is_shown:
            self._progress.stop()
