"""Endless sets of songs, served a chunk at a time.

The network's state runs on through each stream, across the cuts between songs, as it will at a show. That is
what keeps it sound for hours although clips are short.
"""

from collections import deque

import numpy as np
import torch
from torch import Tensor

from rtempo.hearing.arrays import Inputs
from rtempo.hearing.spectrum import BANDS, FRAME_RATE
from training.augment import FADE_FRAMES, RUN_UP_SECONDS, fade, hear, random_speed
from training.corpus import RATE, Clip
from training.model import blank_state
from training.objective import targets

CHUNK_FRAMES = 320
STREAMS = 192  # many more than a batch, so that one step does not teach the next its songs
RECORDED_SHARE = 0.58
RESTART_CHANCE = 0.35  # at the end of a song; otherwise the stream cuts to another
INTRO_CHANCE = 0.07  # the song sets in over a beatless sound that goes on
_MOST_CHUNKS = 4


class Streams:
    def __init__(self, recorded: list[Clip], made: list[Clip], rng: np.random.Generator) -> None:
        self._recorded, self._made, self._rng = recorded, made, rng
        self._crowd = [clip for clip in recorded + made if not len(clip.beats)]
        # Long recordings are drawn more often, but an hour-long set does not drown the songs.
        seconds = np.sqrt([len(clip.samples) for clip in recorded])
        self._chances = seconds / seconds.sum()
        self._queues: list[deque[tuple[np.ndarray, np.ndarray]]] = [deque() for _ in range(STREAMS)]
        self._inputs: list[Inputs | None] = [None] * STREAMS
        self._tails = np.zeros((STREAMS, FADE_FRAMES, 2 * BANDS), np.float32)  # how each stream's song would go on
        self._state = blank_state(STREAMS)
        self._chosen = torch.zeros(0, dtype=torch.long)

    def batch(self, size: int) -> tuple[Tensor, Tensor, list[Tensor]]:
        """The next features, targets and network state of `size` random streams."""
        chosen = self._rng.choice(STREAMS, size, replace=False)
        for stream in chosen:
            if not self._queues[stream]:
                self._next_song(stream)
        features, wanted = zip(*(self._queues[stream].popleft() for stream in chosen), strict=True)
        self._chosen = torch.from_numpy(chosen)
        state = [part[self._chosen] for part in self._state]
        return torch.from_numpy(np.stack(features)), torch.from_numpy(np.stack(wanted)), state

    def keep(self, state: list[Tensor]) -> None:
        """Store the state that the last batch ended in."""
        for kept, part in zip(self._state, state, strict=True):
            kept[self._chosen] = part

    def _next_song(self, stream: int) -> None:
        rng, stage = self._rng, self._inputs[stream]
        after_cut = stage is not None and rng.random() > RESTART_CHANCE
        if stage is None or not after_cut:
            stage = self._inputs[stream] = Inputs()
            self._tails[stream] = 0
            for part in self._state:
                part[stream] = 0
        if self._made and rng.random() > RECORDED_SHARE:
            clip = self._made[rng.integers(len(self._made))]
        else:
            clip = self._recorded[rng.choice(len(self._recorded), p=self._chances)]

        speed, seconds = random_speed(rng), len(clip.samples) / RATE - RUN_UP_SECONDS
        chunks = int(np.clip(seconds / speed * FRAME_RATE // CHUNK_FRAMES, 1, rng.integers(2, _MOST_CHUNKS + 2)))
        frames = chunks * CHUNK_FRAMES
        start = RUN_UP_SECONDS + rng.uniform(0, max(0.0, seconds - frames * speed / FRAME_RATE))
        bands, tail = np.split(hear(clip, start, frames + FADE_FRAMES, speed, self._crowd, rng), [frames])
        gap = 0
        if rng.random() < 0.1:  # a gap before the song
            bands[: (gap := rng.integers(5, 100))] *= rng.choice([0, 1e-3])
        elif self._crowd and chunks > 1 and rng.random() < INTRO_CHANCE:
            bands[: (gap := rng.integers(100, frames * 0.55))] = 0
            bed = hear(self._crowd[rng.integers(len(self._crowd))], RUN_UP_SECONDS, frames, 0.8, [], rng)
            bands = np.hypot(bands, bed * np.float32(10 ** rng.uniform(-0.8, 0)))
        fade_frames = rng.uniform(0, FADE_FRAMES - 9) if after_cut and rng.random() < 0.3 else 0
        bands[:FADE_FRAMES], self._tails[stream] = fade(self._tails[stream], bands[:FADE_FRAMES], fade_frames), tail
        wanted = targets((clip.beats - start) / speed, clip.places, frames, after_cut=after_cut)
        wanted[:gap] = targets(np.zeros(0), np.zeros(0), gap, after_cut=after_cut)
        self._queues[stream].extend(zip(np.split(stage.process(bands), chunks), np.split(wanted, chunks), strict=True))
