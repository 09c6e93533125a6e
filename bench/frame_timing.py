"""The tracker's own timing error, wherever beats fall within a frame: python -m bench.frame_timing

At 120 and 125 BPM a beat is a whole number of frames, so one run sees one place. Here the music starts at ten.
"""

import numpy as np

from bench.scoring import print_table
from rtempo import Tracker
from rtempo.audio.demo import demo_blocks
from rtempo.hearing.spectrum import FRAME_RATE

RATE, SECONDS, SETTLING_SECONDS, STARTS = 48_000, 40, 15, 10


def errors_ms(bpm: float, novelty: str) -> list[float]:
    """The median error at each start; positive is late."""
    music, gap, errors = next(demo_blocks(bpm, SECONDS * RATE, RATE)).mean(axis=1), 60 / bpm, []
    for skipped in np.arange(STARTS) * RATE // FRAME_RATE // STARTS:
        times = np.array([beat.time for beat in Tracker(RATE, novelty=novelty).process(music[skipped:])])
        late = (times[times > SETTLING_SECONDS] + skipped / RATE + gap / 4) % (gap / 2) - gap / 4
        errors.append(1000 * float(np.median(late)))
    return errors


def main() -> None:
    results = {
        (novelty, bpm): errors_ms(bpm, novelty) for novelty in ("learned", "flux") for bpm in (60, 100, 125, 150)
    }
    print_table(
        ["Novelty", "BPM", "Bias, ms", "Spread, ms"], ([*key, np.mean(e), np.ptp(e)] for key, e in results.items())
    )


if __name__ == "__main__":
    main()
