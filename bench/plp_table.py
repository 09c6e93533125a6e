"""Table 1 of Grosche and Mueller 2009: how often PLP's local tempo is right, at constant and at warped tempo.

    python -m bench.plp_table MIDI_FOLDER [--only constant slow fast]

The folder holds cc0_midis, freedoom and pop909, each as a folder or a .tar.xz. The paper's RWC pieces are not
free, so these ten differ from its ten. They were fixed before anything was measured, five with drums and five
without. Needs fluidsynth and a General MIDI SoundFont.

The paper speeds up and slows down in segments of 20 s, between -30 % and +30 %. That is 1.5 % a second if a segment
covers 30 %, and 3 % if it covers all 60, so both are measured. The control "from the notes" uses none of rtempo: it
takes the paper's eq. 2 to 4 straight from the MIDI onsets, and shows what the warp alone costs.
"""

import argparse
import io
import shutil
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from bench.scoring import print_table
from rtempo.offline import analyze_plp

PIECES = (
    "cc0_midis/do-you-remember.mid",
    "cc0_midis/gather-your-party.mid",
    "pop909/001/001.mid",
    "pop909/002/002.mid",
    "pop909/003/003.mid",
    "cc0_midis/maybe.mid",
    "cc0_midis/movin-on.mid",
    "cc0_midis/overture-2021.mid",
    "freedoom/d_map03.mid",
    "freedoom/d_map04.mid",
)
KERNELS = (4, 6, 8, 12)
PAPER = {  # constant, then warped
    "Paper's average": ((86.6, 90.5, 92.0, 93.6), (83.5, 87.1, 87.5, 84.6)),
    "Paper's, iterated": ((89.2, 92.0, 93.0, 95.2), (86.0, 88.8, 88.5, 83.1)),
}
WARP, RANGE, TOLERANCE = 0.3, 0.4, 0.02  # the paper's
WARPS = {"constant": 0.0, "slow": 0.015, "fast": 0.03}  # of the tempo, a second
FRAME_RATE = 50
FASTEST_PULSE_BPM = 357  # 40 % more is still within 500
LONGEST_SECONDS = 120.0
CONTROL_BPM = 260  # the pieces' mean
RATE = 22_050


@dataclass(frozen=True)
class Score:
    """A piece at one tempo. `seconds` holds the time of each message, from the beat before the first note."""

    messages: list[mido.Message]
    seconds: np.ndarray
    pulses_per_beat: int
    pulse_bpm: int


def read(folder: Path, name: str) -> bytes:
    if (folder / name).is_file():
        return (folder / name).read_bytes()
    archive = folder / f"{name.split('/')[0]}.tar.xz"
    if not archive.is_file():
        raise SystemExit(f"{folder} holds neither {name} nor {archive.name}")
    with tarfile.open(archive) as tar:
        return next(tar.extractfile(member).read() for member in tar if member.name.endswith(name))


def load_score(folder: Path, name: str) -> Score:
    midi = mido.MidiFile(file=io.BytesIO(read(folder, name)))
    messages = list(midi)
    seconds = np.cumsum([message.time for message in messages])
    if name.startswith("pop909"):  # played freely, so its ticks are no grid
        annotated = np.loadtxt(io.BytesIO(read(folder, f"{Path(name).parent.as_posix()}/beat_midi.txt")))[:, 0]
        beats = np.interp(seconds, annotated, np.arange(len(annotated)))
    else:
        beats = np.cumsum([message.time for message in mido.merge_tracks(midi.tracks)]) / midi.ticks_per_beat
    velocities = np.array([message.velocity if message.type == "note_on" else 0 for message in messages])
    first, last = np.flatnonzero(velocities)[[0, -1]]
    bpm = round(60 * (beats[last] - beats[first]) / (seconds[last] - seconds[first]))
    # The paper's authors picked the dominant level by ear. Here it is the one that the notes fit best.
    levels = [level for level in (1, 2, 3, 4) if level * bpm <= FASTEST_PULSE_BPM]
    level = max(levels, key=lambda level: abs(velocities @ np.exp(2j * np.pi * level * beats)))
    steady = np.maximum(beats - np.floor(beats[first]), 0) * 60 / bpm
    kept = [n for n in np.flatnonzero(steady <= min(steady[last], LONGEST_SECONDS)) if not messages[n].is_meta]
    return Score([messages[n] for n in kept], steady[kept], level, level * bpm)


def render(score: Score, seconds: np.ndarray, soundfont: Path) -> np.ndarray:
    """The score's messages played at these times."""
    steps = np.diff(np.round(seconds * 2000), prepend=0).astype(int).tolist()  # 1000 ticks a beat at 120 BPM
    track = mido.MidiTrack(message.copy(time=step) for message, step in zip(score.messages, steps, strict=True))
    track.extend(mido.Message("control_change", channel=channel, control=120) for channel in range(16))
    with tempfile.TemporaryDirectory() as folder:
        midi, wav = Path(folder, "piece.mid"), Path(folder, "piece.wav")
        mido.MidiFile(type=0, ticks_per_beat=1000, tracks=[track]).save(midi)
        command = ["fluidsynth", "-niq", "-r", str(RATE), "-O", "float", "-F", wav, soundfont, midi]
        subprocess.run(command, check=True, capture_output=True)
        return soundfile.read(wav, round(seconds[-1] * RATE), dtype="float32")[0]


def metronome() -> Score:
    """A control with nothing but the pulse: what it loses is due to the warp and the kernel, not to the music."""
    seconds = np.arange(0, LONGEST_SECONDS, 60 / CONTROL_BPM)
    return Score([mido.Message("note_on", channel=9, note=37, velocity=100)] * len(seconds), seconds, 1, CONTROL_BPM)


def from_the_notes(score: Score, seconds: np.ndarray, kernel: int, step: int) -> np.ndarray:
    """The local tempo at every `step`-th frame, with the note onsets as an ideal novelty curve."""
    velocities = [message.velocity if message.type == "note_on" else 0 for message in score.messages]
    onsets = np.sqrt(np.bincount(np.rint(seconds * FRAME_RATE).astype(int), velocities))
    half, bpms = (
        kernel * FRAME_RATE // 2,
        np.arange(np.ceil((1 - RANGE) * score.pulse_bpm), (1 + RANGE) * score.pulse_bpm),
    )
    windows = sliding_window_view(np.pad(np.convolve(onsets, [0.5, 1, 0.5], "same"), half), 2 * half + 1)[::step]
    spectra = np.fft.rfft(windows * np.hanning(2 * half + 1), 60 * FRAME_RATE)  # one bin a BPM
    return bpms[np.abs(spectra[:, bpms.astype(int)]).argmax(axis=1)]


def percentages(score: Score, rate: float, soundfont: Path) -> np.ndarray:
    """The share of frames with the right tempo, shape (3, kernels): plain, iterated, and from the notes."""
    steady = np.arange(0, score.seconds[-1] + 0.01, 0.001)
    speed = 1 + bool(rate) * WARP * (1 - 2 * np.abs(steady * rate / (2 * WARP) % 2 - 1))  # up, then down
    played = np.cumsum(0.001 / speed)
    seconds = np.interp(score.seconds, steady, played)
    audio, shares = render(score, seconds, soundfont), []
    limits = {"min_bpm": (1 - RANGE) * score.pulse_bpm, "max_bpm": (1 + RANGE) * score.pulse_bpm}

    def right(curve: np.ndarray, step: int = 1) -> float:
        truth = score.pulse_bpm * np.interp(np.arange(len(curve)) * step / FRAME_RATE, played, speed)
        return 100 * np.mean(np.abs(curve / truth - 1) <= TOLERANCE)

    for kernel in KERNELS:
        second = analyze_plp(audio, RATE, kernel_seconds=kernel, iterate=True, **limits)
        ideal = from_the_notes(score, seconds, kernel, 25)
        shares.append([right(second.first_pass.tempo_curve), right(second.tempo_curve), right(ideal, 25)])
    return np.transpose(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("midi", type=Path)
    parser.add_argument("--soundfont", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    parser.add_argument("--only", nargs="+", choices=WARPS, default=list(WARPS))
    options = parser.parse_args()
    if not shutil.which("fluidsynth") or not options.soundfont.is_file():
        raise SystemExit(f"this needs fluidsynth and {options.soundfont}: apt install fluidsynth fluid-soundfont-gm")

    def measure(score: Score) -> np.ndarray:
        return np.hstack([percentages(score, WARPS[warp], options.soundfont) for warp in options.only])

    rows, results = [], []
    for name in PIECES:
        score = load_score(options.midi, name)
        results.append(measure(score))
        rows.append((name.removesuffix(".mid"), score.pulse_bpm, f"1/{4 * score.pulses_per_beat}", results[-1][0]))
    averages = dict(
        zip(("Average", "Average, iterated", "Average, from the notes"), np.mean(results, axis=0), strict=True)
    )
    averages |= {name: np.hstack([own[warp != "constant"] for warp in options.only]) for name, own in PAPER.items()}
    rows += [(f"**{name}**", "", "", shares) for name, shares in averages.items()]
    rows.append(("Metronome, not in the averages", CONTROL_BPM, "1/4", measure(metronome())[0]))
    columns = [f"{warp.title()} {kernel} s" for warp in options.only for kernel in KERNELS]
    print_table(["Piece", "BPM", "Level", *columns], [(*row[:3], *(f"{x:.1f}" for x in row[3])) for row in rows])


if __name__ == "__main__":
    main()
