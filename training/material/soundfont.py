"""General MIDI instruments through libfluidsynth, which keeps the SoundFonts loaded between clips."""

import ctypes
import ctypes.util
from functools import cache
from pathlib import Path

import numpy as np

from training.material import synth
from training.material.clip import CANVAS_SAMPLES, RATE, Rng, UnavailableError, log_uniform

# Debian's SoundFonts, each with how often it is drawn: the more lifelike, the more often.
FONTS = {
    Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"): 8,
    Path("/usr/share/sounds/sf3/MuseScore_General_Lite.sf3"): 6,
    Path("/usr/share/sounds/sf2/TimGM6mb.sf2"): 3,
    Path("/usr/share/sounds/sf2/sf_GMbank.sf2"): 2,
    Path("/usr/share/sounds/sf2/OPL-3_FM_128M.sf2"): 1,
}
DRUMS = 128  # added to a program number to name a drum kit
KITS = tuple(DRUMS + kit for kit in (0, 0, 0, 8, 8, 16, 16, 24, 25, 32, 40))
PIANOS = (0, 0, 0, 1, 2, 3)
KEYS = (*PIANOS, 4, 4, 5, 6, 7, 11, 16, 17, 18)
GUITARS = (24, 24, 25, 25, 25, 26, 27, 27)
DISTORTED = (29, 30)
BASSES = (32, 33, 33, 33, 34, 34, 35, 36, 38, 39)
STRINGS = (48, 48, 49, 50, 52, 19, 21, 60, 89)
LEADS = (22, 26, 27, 29, 40, 41, 42, 52, 53, 54, 56, 57, 64, 65, 66, 68, 71, 73, 80, 81, 0, 11, 25)

_BLOCK = 64  # fluidsynth acts on events only between blocks of this many samples
_ATTACK_SHARE = 0.2  # a note counts as heard once it reaches this share of its early peak
_ATTACK_WINDOW_SAMPLES = 28 * _BLOCK


class Synthesiser:
    def __init__(self) -> None:
        library, paths = ctypes.util.find_library("fluidsynth"), [path for path in FONTS if path.is_file()]
        if not library or not paths:
            raise UnavailableError("it needs libfluidsynth and a SoundFont such as Debian's fluid-soundfont-gm")
        self._lib = lib = ctypes.CDLL(library)
        lib.new_fluid_settings.restype = lib.new_fluid_synth.restype = ctypes.c_void_p
        for warning_level in (1, 2, 3):  # missing presets are handled here, and need no message
            lib.fluid_set_log_function(warning_level, None, None)
        self._settings = settings = ctypes.c_void_p(lib.new_fluid_settings())
        lib.fluid_settings_setnum(settings, b"synth.sample-rate", ctypes.c_double(RATE))
        for name, value in (("reverb.active", 0), ("chorus.active", 0), ("polyphony", 48), ("lock-memory", 0)):
            lib.fluid_settings_setint(settings, f"synth.{name}".encode(), value)
        self._synth = ctypes.c_void_p(lib.new_fluid_synth(settings))
        self._paths, self._ids = paths, {}
        self._delays: dict[tuple[Path, int, int], float] = {}

    def draw_font(self, rng: Rng) -> Path:
        weights = np.array([FONTS[path] for path in self._paths])
        return self._paths[rng.choice(len(weights), p=weights / weights.sum())]

    def render(self, font: Path, program: int, notes: np.ndarray) -> np.ndarray:
        """Notes in seconds, each sent early by the delay of its sound so that it is heard on time."""
        notes = notes.copy()
        pitches = notes[:, 2].astype(int) if program >= DRUMS else notes[:, 2].astype(int) // 12 * 12 + 6
        for pitch in np.unique(pitches):
            notes[pitches == pitch, 0] -= self._delay_seconds(font, program, int(pitch))
        return self._play(font, program, notes, CANVAS_SAMPLES)

    def _delay_seconds(self, font: Path, program: int, pitch: int) -> float:
        if (font, program, pitch) not in self._delays:
            size = np.abs(self._play(font, program, np.array([[0, 1, pitch, 0.8]]), _ATTACK_WINDOW_SAMPLES))
            self._delays[font, program, pitch] = int(np.argmax(size >= _ATTACK_SHARE * size.max())) / RATE
        return self._delays[font, program, pitch]

    def _select(self, font: Path, program: int) -> None:
        lib, handle = self._lib, self._synth
        if font not in self._ids:
            self._ids[font] = lib.fluid_synth_sfload(handle, bytes(font), 0)
        lib.fluid_synth_system_reset(handle)
        bank, preset = (DRUMS, program - DRUMS) if program >= DRUMS else (0, program)
        if all(lib.fluid_synth_program_select(handle, 0, self._ids[font], bank, choice) for choice in (preset, 0)):
            raise UnavailableError(f"{font} is not a General MIDI SoundFont")

    def _play(self, font: Path, program: int, notes: np.ndarray, samples: int) -> np.ndarray:
        lib, handle = self._lib, self._synth
        self._select(font, program)
        blocks = -(-samples // _BLOCK)
        stereo = np.zeros((2, blocks * _BLOCK), np.float32)
        left, right = ctypes.c_void_p(stereo[0].ctypes.data), ctypes.c_void_p(stereo[1].ctypes.data)
        lib.fluid_synth_write_float(handle, 4 * _BLOCK, left, 0, 1, right, 0, 1)  # flushes the last part's voices
        stereo[:] = 0
        events, next_start = [], {}
        for start, length, pitch, force in sorted(notes.tolist(), reverse=True):
            on, key = max(round(start * RATE / _BLOCK), 0), int(pitch)
            # An overlapping note's end would silence the next note of its pitch.
            off = min(on + 1 + round(length * RATE / _BLOCK), next_start.get(key, blocks))
            if on < off:
                next_start[key] = on
                events.append((on, min(max(round(127 * force), 1), 127), key))
                if program < DRUMS:
                    events.append((off, 0, key))
        done = 0
        for block, velocity, key in sorted([*events, (blocks, 0, 0)]):
            if block > done:
                at = done * _BLOCK
                lib.fluid_synth_write_float(handle, block * _BLOCK - at, left, at, 1, right, at, 1)
                done = block
            lib.fluid_synth_noteon(handle, 0, key, velocity)  # velocity 0 ends a note
        return (stereo[0] + stereo[1])[:samples]


@cache
def synthesiser() -> Synthesiser:
    return Synthesiser()


def play(rng: Rng, program: int, notes: np.ndarray, *, loose_seconds: float = 0.0) -> np.ndarray:
    """Notes in seconds on a random SoundFont, with a player's unevenness."""
    notes = notes.copy()
    _, chord = np.unique(notes[:, 0].round(2), return_inverse=True)
    notes[:, 0] += loose_seconds * (rng.normal(size=len(notes))[chord] + 0.4 * rng.normal(size=len(notes)))
    notes[:, 3] *= rng.normal(1, 0.06, len(notes))
    track = synthesiser().render(synthesiser().draw_font(rng), program, notes)
    if program in DISTORTED and rng.random() < 0.7:
        # A sample is distorted note by note; an amplifier distorts the whole chord and flattens its attack.
        driven = np.tanh(track * (log_uniform(rng, 3, 30) / max(float(np.abs(track).max()), 1e-9)))
        return synth.lowpass(driven, rng.uniform(3000, 6000), 1.2)
    return track
