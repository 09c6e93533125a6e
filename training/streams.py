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
from training.augment import FADE_FRAMES, RUN_UP_SECONDS, fade, hear, random_speed, through_the_desk
from training.corpus import RATE, Clip
from training.model import blank_state
from training.objective import targets
from training.venue import Venue

CHUNK_FRAMES = 320
STREAMS = 192  # many more than a batch, so that one step does not teach the next its songs
# Of the frames heard. Songs from charts lean fast, so they must not outweigh the clips and the model's own labels.
SHARES = {"tapped": 0.31, "exact": 0.29, "model-labelled": 0.14, "made": 0.2, "beatless": 0.06}
RESTART_CHANCE = 0.35  # at the end of a song; otherwise the stream cuts to another
INTRO_CHANCE = 0.07  # the song sets in over a beatless sound that goes on
_MOST_CHUNKS = 9  # of one song


class Streams:
    def __init__(self, pools: dict[str, list[Clip]], venue: Venue, rng: np.random.Generator) -> None:
        """`pools` has the clips of each kind in SHARES; those that are missing give their share to the rest."""
        self._pools, self._venue, self._rng = {name: clips for name, clips in pools.items() if clips}, venue, rng
        self._without_music = Venue([clip for clip in venue.crowd if not clip.music], venue.rooms)
        self._served = dict.fromkeys(self._pools, 0)
        # Long recordings are drawn more often, but an hour-long set does not drown the songs.
        lengths = {name: np.sqrt([len(clip.samples) for clip in clips]) for name, clips in self._pools.items()}
        self._chances = {name: each / each.sum() for name, each in lengths.items()}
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
            kept[self._chosen] = part.float()

    def _excerpt(self, pool: str) -> tuple[Clip, float, float, np.ndarray]:
        """A clip, where it starts in seconds, its speed, and the spectra of whole chunks and a fade."""
        rng = self._rng
        clip = self._pools[pool][rng.choice(len(self._pools[pool]), p=self._chances[pool])]
        speed, seconds = random_speed(rng), len(clip.samples) / RATE - RUN_UP_SECONDS
        # Of beatless sound, what matters is how soon after a song it is noticed.
        most = 2 if pool == "beatless" else rng.integers(2, _MOST_CHUNKS + 1)
        frames = CHUNK_FRAMES * int(np.clip(seconds / speed * FRAME_RATE // CHUNK_FRAMES, 1, most))
        start = RUN_UP_SECONDS + rng.uniform(0, max(0.0, seconds - frames * speed / FRAME_RATE))
        venue = self._venue if clip.music else self._without_music
        return clip, start, speed, hear(clip, start, frames + FADE_FRAMES, speed, venue, rng)

    def _next_song(self, stream: int) -> None:
        rng, stage = self._rng, self._inputs[stream]
        after_cut = stage is not None and rng.random() > RESTART_CHANCE
        if stage is None or not after_cut:
            stage = self._inputs[stream] = Inputs()
            self._tails[stream] = 0
            for part in self._state:
                part[stream] = 0
        pool = min(self._pools, key=lambda name: self._served[name] / SHARES[name])
        (clip, start, speed, heard), crowd = self._excerpt(pool), self._venue.crowd
        frames = len(heard) - FADE_FRAMES
        chunks = frames // CHUNK_FRAMES
        self._served[pool] += frames
        bands, tail = np.split(through_the_desk(heard, rng), [frames])
        gap, music_in_gap = 0, False
        if rng.random() < 0.1:  # a gap before the song
            bands[: (gap := rng.integers(5, 100))] *= rng.choice([0, 1e-3])
        elif crowd and len(clip.beats) and chunks > 1 and rng.random() < INTRO_CHANCE:
            bands[: (gap := rng.integers(100, frames * 0.55))] = 0
            sound = crowd[rng.integers(len(crowd))]
            bed, music_in_gap = (
                through_the_desk(hear(sound, RUN_UP_SECONDS, frames, 0.8, Venue(), rng), rng),
                sound.music,
            )
            bands = np.hypot(bands, bed * np.float32(10 ** rng.uniform(-0.8, 0)))
        fade_frames = rng.uniform(0, FADE_FRAMES - 9) if after_cut and rng.random() < 0.3 else 0
        bands[:FADE_FRAMES], self._tails[stream] = fade(self._tails[stream], bands[:FADE_FRAMES], fade_frames), tail
        wanted = targets((clip.beats - start) / speed, clip.places, frames, after_cut=after_cut, music=clip.music)
        wanted[:gap] = targets(np.zeros(0), np.zeros(0), gap, after_cut=after_cut, music=music_in_gap)
        self._queues[stream].extend(zip(np.split(stage.process(bands), chunks), np.split(wanted, chunks), strict=True))
