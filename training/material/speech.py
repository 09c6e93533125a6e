"""Random sentences spoken by espeak-ng."""

import io
import shutil
import subprocess

import numpy as np
import soundfile
import soxr

from training.material.clip import RATE, Rng, UnavailableError, pick

_LANGUAGES = ("en-us", "en-gb", "en-gb-scotland", "en-029", "de", "fr", "es", "it", "nl", "sv", "pl", "pt")
_VARIANTS = ("m1", "m2", "m3", "m4", "m5", "m6", "m7", "f1", "f2", "f3", "f4", "f5", "croak", "klatt", "whisper")
_WORDS = (
    "the a and of to in we you it that is was not but so well with for have they I my our this there when because "
    "stage light cable evening everybody welcome tomorrow station weather kitchen remember probably little window "
    "unfortunately question between yesterday music thanks check seven thirty nineteen people outside carry open "
    "bring walked thought strange particular information garden over never really street coffee another beautiful"
)


def available() -> bool:
    return shutil.which("espeak-ng") is not None


def speak(rng: Rng, words: int) -> np.ndarray:
    if not available():
        raise UnavailableError("espeak-ng is not installed")
    vocabulary, marks = _WORDS.split(), [""] * 18 + [",", ",", ".", "?"]
    text = " ".join(pick(rng, vocabulary) + pick(rng, marks) for _ in range(words))
    voice = f"{pick(rng, _LANGUAGES)}+{pick(rng, _VARIANTS)}"
    command = ["espeak-ng", "--stdout", "-v", voice, "-s", str(rng.integers(125, 240)), "-p", str(rng.integers(20, 80))]
    spoken = subprocess.run([*command, text], capture_output=True, check=False)
    if spoken.returncode or not spoken.stdout:
        raise UnavailableError(f"espeak-ng cannot speak with the voice {voice}")
    samples, rate = soundfile.read(io.BytesIO(spoken.stdout), dtype="float32")
    return samples if rate == RATE else soxr.resample(samples, rate, RATE)
