"""Rendered and synthesised training clips, for the kinds of music that annotated recordings lack.

Each clip is `KIND/SOURCE__N.flac` with a `.beats` file beside it, which is empty when the clip has no beat.
"""

import sys
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from training.material import bands, beatless, compound, odd, sections, simple, speech
from training.material.clip import Clip, DoubtfulError, Rng, UnavailableError

COUNTS = {
    "pop": 450,
    "groove": 300,
    "score": 200,
    "sections": 450,
    "compound": 550,
    "odd": 130,
    "simple": 550,
    "beatless": 300,
}
_ATTEMPTS = 200  # far more than the most selective kind needs


def _draw(make: Callable[[Rng], Clip], rng: Rng) -> Clip:
    for _ in range(_ATTEMPTS):
        try:
            return make(rng)
        except DoubtfulError:
            continue
    raise UnavailableError("its sources hold nothing with a clear grid")


def build(out: Path, *, midi: Path | None, seed: int, scale: float = 1.0) -> None:
    """Write `scale` times COUNTS clips under `out`, leaving alone those that are there.

    `midi` holds pop909, groove_midi, freedoom and cc0_midis as `.tar.xz`.
    A kind whose source or program is missing is skipped with a message.
    """
    makers = {
        "pop": partial(bands.pop, folder=midi),
        "groove": partial(bands.groove, folder=midi),
        "score": partial(bands.score, folder=midi),
        "sections": sections.sections,
        "compound": compound.compound,
        "odd": odd.odd,
        "simple": simple.simple,
        "beatless": beatless.beatless,
    }
    if not speech.available():
        print("skipping speech: espeak-ng is not installed", file=sys.stderr)
    done = {(path.parent.name, path.stem.rpartition("__")[2]) for path in out.glob("*/*.flac")}
    # Kinds take turns in proportion, so that an interrupted run is balanced.
    jobs = sorted((n / count, kind, n) for kind, count in COUNTS.items() for n in range(round(count * scale)))
    for _, kind, number in jobs:
        if kind not in makers or (kind, str(number)) in done:
            continue
        try:
            clip = _draw(makers[kind], np.random.default_rng([seed, zlib.crc32(kind.encode()), number]))
        except UnavailableError as error:
            print(f"skipping {kind}: {error}", file=sys.stderr)
            del makers[kind]
        else:
            clip.write(out / kind / f"{clip.source}__{number}.flac")
