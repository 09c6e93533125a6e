"""Seconds until a `Tracker` is ready when nothing is compiled yet: python -m bench.first_start [OTHER_CHECKOUT]"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.scoring import print_table


def seconds_to_start(checkout: Path) -> list[float]:
    """With an empty cache, and again with the one that this leaves."""
    with tempfile.TemporaryDirectory() as cache:
        times = [time.perf_counter()]
        for _ in range(2):
            command = [sys.executable, "-c", "import rtempo; rtempo.Tracker(48_000)"]
            subprocess.run(command, cwd=checkout, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            times.append(time.perf_counter())
    return [times[1] - times[0], times[2] - times[1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("others", nargs="*", type=Path, help="other versions, to time in the same run")
    checkouts = [Path(__file__).parent.parent, *parser.parse_args().others]
    print_table(["Checkout", "First start, s", "Later, s"], ([path, *seconds_to_start(path)] for path in checkouts))


if __name__ == "__main__":
    main()
