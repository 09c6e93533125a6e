"""What is derived from the benchmarks' tables: where they were measured, and the README's headline figures."""

import io
import os
import platform
import re
import subprocess
from contextlib import redirect_stdout, suppress
from pathlib import Path

from bench.harness.servers import ROOT
from bench.report.blocks import Page
from bench.report.tables import print_table, read_tables

_SETS = {"dev-party": "Party music", "dev-bands": "Bands", "dev-songs": "Fast game music"}


def describe_machine() -> str:
    processor, system = platform.processor() or platform.machine(), platform.system()
    with suppress(OSError, TypeError):  # only Linux tells more
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
        system = platform.freedesktop_os_release()["PRETTY_NAME"]
    python = ".".join(platform.python_version_tuple()[:2])
    return f"{os.cpu_count()} threads of {processor}, {system} and Python {python}"


def measured_commit() -> str:
    """The present commit, with a + if anything but the docs has changed since."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()

    has_changes = bool(git("status", "--porcelain", "--", ".", ":!docs", ":!*.md"))
    return git("rev-parse", "--short", "HEAD") + ("+" if has_changes else "")


def stamp(results: Page, machine: str) -> str:
    commits = list(dict.fromkeys(filter(None, results.commits().values())))
    return f"Measured at commit{'s' if len(commits) > 1 else ''} {', '.join(commits)}, on {machine}."


def headline(results: Page) -> str:
    songs, cpu = (read_tables(results.block(name))[0] for name in ("songs", "cpu"))
    by_tracker = [{row["Set"]: row for row in songs if row["Tracker"] == name} for name in ("rtempo", "aubio")]
    rows = [
        [f"{title}: {name}", *(sets[folder][column] for sets in by_tracker)]
        for folder, title in _SETS.items()
        for column, name in (("F", "F-measure"), ("Clean", "clean songs"))
    ]
    times = {row["The tracker alone"]: row["CPU time"] for row in cpu}
    with redirect_stdout(io.StringIO()) as text:
        print_table(
            ["Live", "rtempo", "aubio"],
            [*rows, ["The tracker's CPU time, as a ratio", times["rtempo"], times["aubio"]]],
        )
    return text.getvalue()
