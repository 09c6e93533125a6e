"""The learned novelty: one frame of features in, beat, bar and tempo probabilities out.

`architecture.py` gives the shape. Weights are stored 64 outputs at a time, so that a layer adds each input's
share to one vector of sums that stays in registers. Reading them is most of the cost, so they are 16-bit integers
with a scale for each output: as exact as the file's float16, and half the size of float32, which fits a core's cache.
"""

import math

import numpy as np

from rtempo.hearing import architecture as arch
from rtempo.hearing.architecture import (
    BAR,
    BASS_BANDS,
    BEAT,
    CHANGE,
    DOWNBEAT,
    FAST_BLOCKS,
    FILTER_BANDS,
    FILTER_STRIDE,
    FILTERS,
    HARMONY_CUES,
    MEMORY,
    MUSIC,
    OUTPUTS,
    PHASE,
    POOL_SIZE,
    POOLS,
    PRESENCE,
    SLOW_BLOCKS,
    TEMPO,
    WIDTH,
)
from rtempo.kernels.jit import Floats, Record, inlined, inner, layout
from rtempo.kernels.lanes import larger, load8, load32, load64, smaller, store, widen64

_BLOCKS = len(arch.DILATIONS)
_DILATIONS = np.array(arch.DILATIONS)
_PAST_STARTS = np.cumsum([0, *(2 * WIDTH * _DILATIONS)])
# The dense layers, in the order of the tables below.
_DENSE = ["front", "down", "gates", "up", "head"]
_DENSE += [f"{kind}.{block}" for kind in ("inner", "outer") for block in range(_BLOCKS)]
_FRONT, _DOWN, _GATES, _UP, _HEAD, _INNER = range(6)
_OUTER = _INNER + _BLOCKS
_WEIGHT_STARTS = np.cumsum([0, *(math.prod(arch.LAYERS[layer]) for layer in _DENSE)])
_OUTPUT_STARTS = np.cumsum([0, *(arch.LAYERS[layer][0] for layer in _DENSE)])
_CELL_LIMIT = 50.0  # far beyond where tanh saturates; a cell that only ever adds cannot run away in a long show
_LOGIT_LIMIT = np.float32(30)  # keeps probabilities clear of denormals


NETWORK = layout(
    frames="i8",
    logits=("f4", OUTPUTS),
    outputs=("f4", OUTPUTS),  # out: probabilities, at the places that `architecture` names
    stacked=("f4", arch.FRONT_SIZE),
    hidden=("f4", 4 * MEMORY),
    active=("u4", WIDTH),
    fast=("f4", 2 * WIDTH + HARMONY_CUES),  # the previous frame, this one, then the cues
    slow=("f4", WIDTH + MEMORY),  # the slow path, then the LSTM's output
    cell=("f4", MEMORY),
    context=("f4", 2 * WIDTH),  # for this frame and the next
    last=("f4", WIDTH),
    pasts=("f4", int(_PAST_STARTS[-1])),
    filters=("f4", (3 * FILTER_BANDS + 1) * FILTERS),  # the biases, then each tap's weights
    biases=("f4", int(_OUTPUT_STARTS[-1])),
    scales=("f4", int(_OUTPUT_STARTS[-1])),
    weights=("i2", int(_WEIGHT_STARTS[-1])),
)


def prepare_network(network: Record, weights: dict[str, Floats]) -> None:
    """Pack the arrays of `architecture.load_weights`."""
    network["filters"] = np.vstack([weights["filters.bias"], weights["filters.weight"].T]).ravel()
    for layer, start, first in zip(_DENSE, _WEIGHT_STARTS, _OUTPUT_STARTS, strict=False):
        rows = weights[f"{layer}.weight"]
        scales = np.maximum(np.abs(rows).max(axis=1), 1e-6) / np.iinfo(np.int16).max
        network["scales"][first:][: len(rows)] = scales
        network["biases"][first:][: len(rows)] = weights[f"{layer}.bias"]
        packed = np.rint(rows / scales[:, None]).reshape(-1, WIDTH, rows.shape[1]).transpose(0, 2, 1)
        network["weights"][start:][: rows.size] = packed.ravel()


@inner
def forget(network: Record) -> None:
    """Return to the state before any input."""
    network.frames = 0
    for state in (network.fast[:], network.slow[:], network.cell[:], network.pasts[:]):
        for n in range(len(state)):
            state[n] = 0


@inner
def _dense(network: Record, layer: int, inputs: Floats, outputs: Floats) -> None:
    at = _WEIGHT_STARTS[layer]
    for first in range(0, len(outputs), WIDTH):
        sums = inputs[0] * widen64(network.weights, at)
        for n in range(1, len(inputs)):
            sums = sums + inputs[n] * widen64(network.weights, at + n * WIDTH)
        output = _OUTPUT_STARTS[layer] + first
        store(outputs, first, sums * load64(network.scales, output) + load64(network.biases, output))
        at += len(inputs) * WIDTH


@inner
def _front(network: Record, features: Record) -> None:
    weights = network.filters
    for pool in range(POOLS):
        best = load32(weights, 0) * 0.0
        for position in range(POOL_SIZE):
            first = (pool * POOL_SIZE + position) * FILTER_STRIDE
            sums = load32(weights, 0)
            for tap in range(FILTER_BANDS):
                sums = sums + (
                    features.level[first + tap] * load32(weights, (1 + tap) * FILTERS)
                    + features.flux[first + tap] * load32(weights, (1 + FILTER_BANDS + tap) * FILTERS)
                    + features.fresh[first + tap] * load32(weights, (1 + 2 * FILTER_BANDS + tap) * FILTERS)
                )
            best = larger(best, sums)
        store(network.stacked, pool * FILTERS, best)
    for band in range(BASS_BANDS):
        network.stacked[POOLS * FILTERS + band] = features.level[band]
        network.stacked[POOLS * FILTERS + BASS_BANDS + band] = features.flux[band]
    _dense(network, _FRONT, network.stacked[:], network.fast[WIDTH : 2 * WIDTH])


@inner
def _block(network: Record, block: int, step: int, x: Floats) -> None:
    dilation, past = _DILATIONS[block], _PAST_STARTS[block]
    oldest, middle = past + step % (2 * dilation) * WIDTH, past + (step + dilation) % (2 * dilation) * WIDTH
    store(network.stacked, 0, load64(network.pasts, oldest))
    store(network.stacked, WIDTH, load64(network.pasts, middle))
    store(network.stacked, 2 * WIDTH, load64(x, 0))
    store(network.pasts, oldest, load64(x, 0))
    _dense(network, _INNER + block, network.stacked[: 3 * WIDTH], network.hidden[:WIDTH])
    # The ReLU zeroes most units, and their weights need not be read at all.
    count = 0
    for unit in range(WIDTH):
        network.active[count] = unit
        count += network.hidden[unit] > 0
    at, output, sums = _WEIGHT_STARTS[_OUTER + block], _OUTPUT_STARTS[_OUTER + block], load64(x, 0) * 0.0
    for n in range(count):
        unit = network.active[n]
        sums = sums + network.hidden[unit] * widen64(network.weights, at + unit * WIDTH)
    store(x, 0, load64(x, 0) + sums * load64(network.scales, output) + load64(network.biases, output))


@inner
def _tanh(values: Floats, scale: float) -> None:
    """Replace values by tanh(scale * values): Lambert's continued fraction, within 1e-4."""
    for n in range(0, len(values), 8):
        x = smaller(larger(load8(values, n) * scale, -4.97), 4.97)
        s = x * x
        store(
            values,
            n,
            x * (135135.0 + s * (17325.0 + s * (378.0 + s))) / (135135.0 + s * (62370.0 + s * (3150.0 + s * 28.0))),
        )


@inner
def _remember(network: Record) -> None:
    gates = network.hidden
    _dense(network, _GATES, network.slow[:], gates[:])
    # The logistic function is (1 + tanh(x / 2)) / 2.
    _tanh(gates[: 2 * MEMORY], 0.5)
    _tanh(gates[2 * MEMORY : 3 * MEMORY], 1.0)
    _tanh(gates[3 * MEMORY :], 0.5)
    for n in range(0, MEMORY, 8):
        kept = (load8(gates, MEMORY + n) + 1.0) * load8(network.cell, n)
        cell = (kept + (load8(gates, n) + 1.0) * load8(gates, 2 * MEMORY + n)) * 0.5 + 1e-12  # never denormal
        cell = smaller(larger(cell, -_CELL_LIMIT), _CELL_LIMIT)
        store(network.cell, n, cell)
        store(gates, n, cell)
    _tanh(gates[:MEMORY], 1.0)
    for n in range(0, MEMORY, 8):
        store(network.slow, WIDTH + n, (load8(gates, 3 * MEMORY + n) + 1.0) * 0.5 * load8(gates, n))


@inner
def _softmax(logits: Floats, outputs: Floats) -> None:
    largest, mass = logits[0], np.float32(0)
    for n in range(len(logits)):
        largest = max(largest, logits[n])
    for n in range(len(logits)):
        outputs[n] = np.exp(max(logits[n] - largest, -_LOGIT_LIMIT))
        mass += outputs[n]
    for n in range(len(logits)):
        outputs[n] /= mass


@inlined
def infer(network: Record, features: Record, cues: Floats) -> None:
    """Take one frame of features and fill `outputs`. The harmony cues are read on even frames only."""
    step, odd = network.frames // 2, network.frames % 2
    store(network.fast, 0, load64(network.fast, WIDTH))
    _front(network, features)
    for block in range(FAST_BLOCKS):
        _block(network, block, network.frames, network.fast[WIDTH : 2 * WIDTH])
    if not odd:
        for n in range(HARMONY_CUES):
            network.fast[2 * WIDTH + n] = cues[n]
        _dense(network, _DOWN, network.fast[:], network.slow[:WIDTH])
        for block in range(FAST_BLOCKS, FAST_BLOCKS + SLOW_BLOCKS):
            _block(network, block, step, network.slow[:WIDTH])
        _remember(network)
        _dense(network, _UP, network.slow[:], network.context[:])
    store(network.last, 0, load64(network.fast, WIDTH) + load64(network.context, odd * WIDTH))
    _block(network, _BLOCKS - 1, network.frames, network.last[:])
    _dense(network, _HEAD, network.last[:], network.logits[:])
    for n in (BEAT, DOWNBEAT, PRESENCE, CHANGE, MUSIC):
        network.outputs[n] = 1 / (1 + np.exp(min(-network.logits[n], _LOGIT_LIMIT)))
    for first, end in ((PHASE, BAR), (BAR, TEMPO), (TEMPO, MUSIC)):
        _softmax(network.logits[first:end], network.outputs[first:end])
    network.frames += 1
