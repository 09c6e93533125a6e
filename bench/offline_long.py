"""Memory and CPU time of `rtempo analyze` on a three-hour set, and on a sixth of it. Linux or macOS.

    python -m bench.offline_long CLIP_FOLDER [--only METHOD ...] [--plot]

The set is five minutes of the clips, over and over, as 16-bit stereo at 44.1 kHz through a pipe. Times are less that
of ten seconds, which is the start-up, so linear time gives a ratio of 6.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tempfile
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from bench.scoring import RATE, Clip, load_clips, print_table

METHODS = ("best", "plp", "cyclic", "pairs", "separation", "perceptual")
SECONDS, LOOP_SECONDS = (10, 1800, 10_800), 300
FRAME_BYTES = 4
METER = """
import resource, subprocess, sys
status, usage = subprocess.call(sys.argv[1:]), resource.getrusage(resource.RUSAGE_CHILDREN)
print([usage.ru_utime + usage.ru_stime, usage.ru_maxrss])
sys.exit(status)
"""


def loop_of(clips: list[Clip]) -> bytes:
    parts, clip = [], cycle(clips)
    while sum(map(len, parts)) < LOOP_SECONDS * RATE:
        parts.append(np.clip(next(clip).audio(), -1, 1))
    return np.repeat(32_767 * np.concatenate(parts)[: LOOP_SECONDS * RATE], 2).astype("<i2").tobytes()


def measure(loop: bytes, seconds: int, method: str, plot: Path | None) -> tuple[float, float]:
    """CPU seconds and peak resident megabytes of the whole command."""
    soundfile.write(header := io.BytesIO(), np.zeros((0, 2)), RATE, "PCM_16", format="WAV")
    command = [sys.executable, "-m", "rtempo", "analyze", "-", "--method", method, "--json"]
    command += ["--plot", str(plot), "--overwrite"] if plot else []
    with (
        tempfile.TemporaryFile() as output,
        # A child's peak includes what its parent held when it was started, so a small process stands between.
        subprocess.Popen([sys.executable, "-c", METER, *command], stdin=subprocess.PIPE, stdout=output) as process,
    ):
        process.stdin.write(header.getvalue())
        for start in range(0, seconds, LOOP_SECONDS):
            process.stdin.write(memoryview(loop)[: (seconds - start) * RATE * FRAME_BYTES])
        process.communicate()
        output.seek(0)
        *results, (cpu_seconds, peak) = map(json.loads, output)
    if process.returncode or abs(results[0]["duration"] - seconds) > 0.1:
        raise SystemExit(f"{method} did not analyse all of {seconds} s")
    return cpu_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=METHODS, metavar="METHOD")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw each result")
    options = parser.parse_args()
    loop = loop_of(load_clips(options.clips))
    os.environ["OMP_NUM_THREADS"] = "1"

    def row(method: str) -> list[str]:
        measure(loop, SECONDS[0], method, options.plot)  # compiles, if need be
        (start, _), (short, small), (long, large) = (measure(loop, each, method, options.plot) for each in SECONDS)
        times = short - start, long - start, (long - start) / (short - start)
        return [f"`{method}`", *(f"{figure:.1f}" for figure in times), f"{small:.0f}", f"{large:.0f}"]

    columns = ["Method", "30 min, CPU s", "3 h, CPU s", "Ratio", "30 min, peak MB", "3 h, peak MB"]
    print_table(columns, map(row, options.only))


if __name__ == "__main__":
    main()
