"""CPU time beside aubio, on 512-sample blocks at 44.1 kHz, and the cost of each stage: python -m bench.cpu"""

import time
from collections.abc import Callable

import aubio
import numpy as np

from bench.scoring import BLOCK, RATE, print_table
from rtempo import Tracker
from rtempo.audio.demo import demo_blocks
from rtempo.following.judge import load_judge
from rtempo.following.tuning import TUNINGS
from rtempo.hearing.architecture import load_weights
from rtempo.hearing.arrays import Inputs, Network, Spectra
from rtempo.hearing.spectrum import BandSpectrum
from training.replay import Replay, store_novelty

SECONDS, ROUNDS = 30, 7


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.thread_time()
    work()
    return time.thread_time() - start


def in_blocks(process: Callable[[np.ndarray], object], audio: np.ndarray) -> Callable[[], None]:
    blocks = np.split(audio, len(audio) // BLOCK)

    def work() -> None:
        for block in blocks:
            process(block)

    return work


def slow_call_share(process: Callable[[np.ndarray], object], audio: np.ndarray) -> float:
    """The p99.9 wall time of one call, as a share of the block's duration."""
    seconds = []
    for block in np.split(audio, len(audio) // BLOCK) * ROUNDS:
        start = time.perf_counter()
        process(block)
        seconds.append(time.perf_counter() - start)
    return float(np.percentile(seconds, 99.9)) * RATE / BLOCK


def main() -> None:
    audio = next(demo_blocks(124, SECONDS * RATE // BLOCK * BLOCK))[:, 0]
    audio = audio + 0.003 * np.random.default_rng(0).standard_normal(len(audio), np.float32)
    peer, weights = aubio.tempo("default", 2 * BLOCK, BLOCK, RATE), load_weights()
    spoilt = audio.copy()
    spoilt[::3], spoilt[1::7], spoilt[2::11] = 1e-42, np.nan, np.inf
    spectra = Spectra(RATE).process(audio)
    inputs, stored = Inputs().process(spectra), store_novelty(spectra, weights)
    bands, both, network, replay = (
        BandSpectrum(RATE),
        Spectra(RATE),
        Network(weights),
        Replay("learned", TUNINGS["learned"], load_judge("learned")),
    )
    works = {
        "aubio": in_blocks(peer, audio),
        "Default tracker": in_blocks(Tracker(RATE).process, audio),
        "Flux tracker": in_blocks(Tracker(RATE, novelty="flux").process, audio),
        "Default, stereo": in_blocks(Tracker(RATE).process, np.stack([audio, audio], 1)),
        "Default, with NaN, infinity and denormals": in_blocks(Tracker(RATE).process, spoilt),
        "Stage: band spectrum": lambda: bands.process(audio),
        "Stage: band and semitone spectra": lambda: both.process(audio),
        "Stage: features and harmony cues": lambda: Inputs().process(spectra),
        "Stage: network": lambda: network.process(inputs),
        "Stage: following": lambda: replay.beats(stored),
    }
    rounds = np.array([[cpu_seconds(work) for work in works.values()] for _ in range(ROUNDS + 1)])[1:]
    ratios, shares = np.median(rounds / rounds[:, :1], axis=0), np.median(rounds, axis=0) / SECONDS
    rows = ([name, f"{ratio:.2f}", f"{share:.2%}"] for name, ratio, share in zip(works, ratios, shares, strict=True))
    print_table(["Work", "x aubio", "Share of a core"], rows)
    for name, process in ("aubio", peer), ("Default tracker", Tracker(RATE).process):
        print(f"{name}: p99.9 of one call is {slow_call_share(process, audio):.1%} of the block's duration")


if __name__ == "__main__":
    main()
