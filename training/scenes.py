"""Scenes: what happens to music in a show, as spectra with the beat's true trajectory.

The spectra come from windows along a trajectory, as from a deck with key lock, unless a step also moves the pitch.
"""

from dataclasses import dataclass, replace

import numpy as np

from rtempo.kernels.jit import Doubles, Floats
from rtempo.onset.spectrum import FRAME_RATE
from training.augment import (
    FADE_FRAMES,
    fade,
    random_pitch,
    random_speed,
    spectra_at,
    with_mixer_effects,
    with_room_and_crowd,
)
from training.corpus import RATE, Clip
from training.trajectories import Rng, deck_move, looped, steady_trajectory
from training.venue import Venue

_LEVEL = 0.1  # of the spectra, on the scale of samples


@dataclass(frozen=True)
class Scene:
    """A stretch of a show. Its arrays have a row for each frame, which describes the frame's end."""

    spectra: Floats
    position: Doubles  # in beats, NaN where there is no beat or it is not known; it jumps at a cut
    beats_per_frame: Doubles
    place: np.ndarray  # of the latest beat in its bar, 0 where unknown
    present: np.ndarray  # whether a beat is playing: 1, 0, or -1 where either answer will do

    def __len__(self) -> int:
        return len(self.spectra)

    def __getitem__(self, frames: slice) -> "Scene":
        return Scene(*(array[frames].copy() for array in vars(self).values()))

    def __add__(self, other: "Scene") -> "Scene":
        return Scene(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def beats(self) -> tuple[Doubles, np.ndarray]:
        """Return the times of the true beats in seconds, and their places in the bar."""
        steps = np.diff(self.position)
        frames = np.flatnonzero((np.diff(np.floor(self.position)) == 1) & (steps < 2 * self.beats_per_frame[1:]))
        return (frames + 2 - self.position[frames + 1] % 1 / steps[frames]) / FRAME_RATE, self.place[frames + 1]


def play(clip: Clip, trajectory: Doubles, *, samples: Floats | None = None, pitch: int = 0) -> Scene:
    """The clip, or other `samples` of it, as far along `trajectory` as it lasts. `pitch` is in quarter semitones."""
    samples = clip.audio() if samples is None else samples
    trajectory = trajectory[trajectory < len(samples) / RATE]
    spectra, nowhere = spectra_at(samples, trajectory, pitch), np.full(len(trajectory), np.nan)
    if not len(clip.beats):
        return Scene(
            spectra, nowhere, nowhere.copy(), np.zeros(len(trajectory), np.int8), np.zeros(len(trajectory), np.int8)
        )
    position = np.interp(trajectory, clip.beats, np.arange(len(clip.beats)), np.nan, np.nan)
    pace = np.median([np.roll(np.diff(trajectory, prepend=0), n) for n in (-1, 0, 1)], axis=0)  # without its jumps
    beats_per_frame = pace / np.interp(trajectory, clip.beats, np.gradient(clip.beats))
    place = clip.places[np.nan_to_num(position).astype(int)].astype(np.int8)
    return Scene(spectra, position, beats_per_frame, place, np.where(np.isnan(position), -1, 1).astype(np.int8))


def mixed(old: Scene, new: Scene, fade_frames: int = 0) -> Scene:
    """The end of `old` gives way to `new`. With no fade it is a hard cut."""
    overlap = min(fade_frames + FADE_FRAMES // 2, len(old), len(new))
    new, half = new[:], fade_frames // 2
    new.spectra[:overlap] = fade(old.spectra[-overlap:], new.spectra[:overlap], fade_frames)
    for name in "position", "beats_per_frame", "place", "present":
        getattr(new, name)[:half] = getattr(old, name)[-overlap:][:half]
    return old[:-overlap] + new


def _performed(clip: Clip, venue: Venue, rng: Rng, *, moved: bool, longest: float) -> Scene:
    """Part of a clip, as it is or through a room and a desk."""
    altered, length = rng.random() < 0.55, clip.seconds
    speed, seconds = random_speed(rng) ** (1 if altered else 0.3), min(length, longest * rng.uniform(0.4, 1))
    start = np.clip(rng.uniform(-0.7, 1), 0, 1) * (length - seconds)
    # Only songs are long, and they lean fast. A scorer would learn that any pulse which lasts must be fast too.
    loop = len(clip.beats) > 15 and length < longest / 3 and rng.random() < 0.35
    seconds = longest * rng.uniform(0.4, 0.9) if loop else seconds
    trajectory = steady_trajectory(start + rng.uniform(0, 0.02), seconds / speed, speed)
    if moved:
        gap = float(np.median(np.diff(clip.beats))) / speed
        trajectory = deck_move(trajectory, int(rng.uniform(0.3, 0.85) * len(trajectory)), gap, rng)
    trajectory = looped(trajectory, clip) if loop else trajectory
    samples = clip.audio()[: int((trajectory.max() + 0.1) * RATE)]
    samples = with_room_and_crowd(samples, venue, rng) if altered else samples
    scene = play(clip, trajectory, samples=samples, pitch=random_pitch(rng) if altered else 0)
    spectra = with_mixer_effects(scene.spectra, rng, flat=not altered)
    return replace(scene, spectra=spectra * np.float32(_LEVEL))


def _interrupt(scene: Scene, pad: Scene | None, rng: Rng) -> None:
    """A bar is muted, or a beatless breakdown takes the music's place. The beat goes on through both."""
    first = int(rng.uniform(0.3, 0.7) * len(scene))
    if pad is None:
        span = slice(first, first + rng.integers(20, 110))
        scene.spectra[span], scene.present[span] = scene.spectra[span] * rng.choice([0, 1e-3]), -1
    else:
        span = slice(first, min(first + len(pad), len(scene) - 2 * FRAME_RATE))
        scene.spectra[span], scene.present[span] = pad.spectra[: span.stop - first] * rng.uniform(0.2, 1), 0
        scene.present[first : first + FRAME_RATE] = -1


def random_scene(pools: list[tuple[list[Clip], float]], venue: Venue, rng: Rng) -> Scene:
    """Up to three clips in a row. `pools` gives each kind's clips and the probability of drawing one of them."""
    chances, pads, scene = np.array([chance for _, chance in pools]), [c for c in venue.crowd if c.music], None
    for _ in range(rng.integers(1, 4)):
        clips = pools[rng.choice(len(pools), p=chances / chances.sum())][0]
        clip = clips[rng.integers(len(clips))]
        has_beats = len(clip.beats) > 0
        part = _performed(
            clip,
            venue if has_beats else Venue([], venue.rooms),
            rng,
            moved=has_beats and rng.random() < 0.3,
            longest=110,
        )
        if has_beats and len(part) > 15 * FRAME_RATE and rng.random() < 0.14:
            pad = pads[rng.integers(len(pads))] if pads and rng.random() < 0.65 else None
            _interrupt(part, pad and _performed(pad, Venue(), rng, moved=False, longest=20), rng)
        if scene is not None and (join := rng.random()) < 0.12:  # a gap between two songs
            part.spectra[: (gap := rng.integers(10, 100))] *= 1e-4
            part.present[:gap] = -1
        fading = scene is not None and join > 0.8 and min(len(scene), len(part)) > 10 * FRAME_RATE
        scene = part if scene is None else mixed(scene, part, int(rng.integers(8 * FRAME_RATE)) * fading)
    return scene
