"""The judge: a small learned function from each pulse's cues to the chance that it is the music's beat.

    cues -> layer -+-------------------------> layer -> right level, half, double or wrong; and whether any beat plays
                   `-> maximum over all pulses -^

Every pulse goes through the same weights. `python -m training.judge` makes them.
"""

import math
from pathlib import Path

import numpy as np

from rtempo.errors import SettingError
from rtempo.following.cues import CUES_VERSION, INPUTS
from rtempo.following.pulses import PLACES, TICK_FRAMES
from rtempo.hearing.architecture import read_arrays
from rtempo.kernels.jit import Floats, Record, inner, layout
from rtempo.kernels.lanes import fill32, larger, load32, store

WIDTH = 32
RIGHT, HALF, DOUBLE, WRONG, PRESENT = range(5)  # the first four are one softmax
# Each layer's (outputs, inputs); a file holds judge.NAME.weight of that shape and judge.NAME.bias.
LAYERS = {"own": (WIDTH, INPUTS), "among": (WIDTH, 2 * WIDTH), "head": (PRESENT + 1, WIDTH)}

JUDGE = layout(
    presence="f8",  # out: the chance that a beat is playing
    chances=("f8", (PLACES, WRONG)),  # out: of RIGHT, HALF and DOUBLE
    hidden=("f4", (PLACES, 2 * WIDTH)),
    last=("f4", WIDTH),
    **{layer: ("f4", (1 + inputs) * WIDTH) for layer, (_, inputs) in LAYERS.items()},  # biases, then by input
)


def packaged_judge(novelty: str) -> Path:
    """The file of the judge for "learned" or "flux"."""
    return Path(__file__).with_name(f"judge_{novelty}.npz")


def load_judge(novelty: str, weights: dict[str, Floats] | None = None) -> dict[str, Floats]:
    """The judge within the arrays of a weights file or, if they hold none for these cues, the packaged one."""
    arrays = weights or {}
    if not np.array_equal(arrays.get("judge.cues", ()), CUES_VERSION):
        arrays = read_arrays(packaged_judge(novelty))
    for layer, shape in LAYERS.items():
        for name, expected in (f"judge.{layer}.weight", shape), (f"judge.{layer}.bias", shape[:1]):
            if name not in arrays or arrays[name].shape != expected or not np.isfinite(arrays[name]).all():
                raise SettingError(f"the weights lack a finite array {name} of shape {expected}; train the judge again")
    return {name: array for name, array in arrays.items() if name.startswith("judge.")}


def prepare_judge(judge: Record, arrays: dict[str, Floats]) -> None:
    """Pack the arrays of `load_judge`."""
    for layer, (outputs, _) in LAYERS.items():
        table = np.vstack([arrays[f"judge.{layer}.bias"], arrays[f"judge.{layer}.weight"].T])
        judge[layer] = np.pad(table, ((0, 0), (0, WIDTH - outputs))).ravel()


@inner
def _layer(table: Floats, inputs: Floats, outputs: Floats, floor: float) -> None:
    sums = load32(table, 0)
    for n in range(len(inputs)):
        sums = sums + inputs[n] * load32(table, (1 + n) * WIDTH)
    store(outputs, 0, larger(sums, floor))


@inner
def judge_pulses(judge: Record, pulses: Record, cues: Record, frame: int) -> None:
    """On a tick, renew the chances."""
    if frame % TICK_FRAMES:
        return
    highest, logits = fill32(0.0), judge.last
    for place in range(PLACES):
        if pulses.each[place].born_frame:
            _layer(judge.own[:], cues.inputs[place], judge.hidden[place], 0.0)
            highest = larger(highest, load32(judge.hidden[place], 0))
    present, count = 0.0, 1e-9
    for place in range(PLACES):
        if not pulses.each[place].born_frame:
            continue
        store(judge.hidden[place], WIDTH, highest)
        _layer(judge.among[:], judge.hidden[place], logits[:], 0.0)
        _layer(judge.head[:], logits[:], logits[:], -1e3)
        total = 1.0
        for level in range(WRONG):
            judge.chances[place, level] = math.exp(min(np.float64(logits[level] - logits[WRONG]), 50.0))
            total += judge.chances[place, level]
        for level in range(WRONG):
            judge.chances[place, level] /= total
        present, count = present + logits[PRESENT], count + 1
    judge.presence = 1 / (1 + math.exp(min(-present / count, 50.0)))
