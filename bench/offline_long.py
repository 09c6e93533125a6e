"""Memory and CPU time of `rtempo analyze` on a two-hour set, and on a quarter of it. Linux or macOS.

    python -m bench.offline_long CLIP_FOLDER [--only METHOD ...] [--plot]

The set is the clips end to end as 16-bit stereo at 44.1 kHz: 1.6 GB of temporary files. Times are less that of a
ten-second file, which is the start-up, so linear time gives a ratio of 4.
"""

import argparse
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
SECONDS = (10, 1800, 7200)


def write_set(clips: list[Clip], seconds: int, path: Path) -> None:
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as out:
        for clip in cycle(clips):
            audio = np.clip(clip.audio()[: seconds * RATE - out.frames], -1, 1)
            if not len(audio):
                return
            out.write(np.column_stack([audio, audio]))


def measure(path: Path, method: str, plot: bool) -> tuple[float, float]:
    """CPU seconds and peak resident megabytes of the whole command."""
    command = [sys.executable, "-m", "rtempo", "analyze", path, "--method", method, "--json"]
    command += ["--plot", path.with_suffix(".png"), "--overwrite"] if plot else []
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"OMP_NUM_THREADS": "1"}) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status or abs(json.loads(output)["duration"] - soundfile.info(path).duration) > 0.1:
        raise SystemExit(f"{method} did not analyse all of {path.name}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=METHODS, metavar="METHOD")
    parser.add_argument("--plot", action="store_true", help="also draw each result")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{seconds}.wav") for seconds in SECONDS]
        for seconds, path in zip(SECONDS, paths, strict=True):
            write_set(load_clips(options.clips), seconds, path)

        def row(method: str) -> list[str]:
            measure(paths[0], method, options.plot)  # compiles, if need be
            (start, _), (short, _), (long, megabytes) = (measure(path, method, options.plot) for path in paths)
            figures = short - start, long - start, (long - start) / (short - start)
            return [f"`{method}`", *(f"{figure:.1f}" for figure in figures), f"{megabytes:.0f}"]

        print_table(["Method", "30 min, CPU s", "2 h, CPU s", "Ratio", "2 h, peak MB"], map(row, options.only))


if __name__ == "__main__":
    main()
