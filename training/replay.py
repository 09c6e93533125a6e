"""The stages after the novelty, run on stored novelty so that their constants can be tried quickly.

The filter costs most of that, and the stages after it hardly act on it, so its pulse can be stored as well.
"""

import math

import numpy as np

from rtempo.engine import ENGINE, close, find_pulse, keep_time, prepare_engine
from rtempo.following.grid import BPM_PER_SPEED
from rtempo.following.lock import LISTENING, hear_level
from rtempo.following.tuning import Tuning
from rtempo.hearing.architecture import OUTPUTS
from rtempo.hearing.arrays import Inputs, Network
from rtempo.hearing.features import FEATURES
from rtempo.hearing.flux import FLUX, prepare_flux, sum_flux
from rtempo.hearing.spectrum import BANDS, FRAME_RATE
from rtempo.kernels.jit import Doubles, Floats, Record, allocate, kernel, layout
from rtempo.kernels.lanes import load64, store
from rtempo.settings import Settings
from training.corpus import RATE
from training.measures import BPM, PLACE, TIME

_POWER, _RISE, _NOVELTY, _MEAN_SQUARE = range(OUTPUTS, OUTPUTS + 4)  # after the network's outputs
_SPEED, _PHASE, _BELIEVED, _STATUS, _CONFIDENCE = range(5)


@kernel
def _store_flux(state: Record, inputs: Floats, novelty: Floats) -> None:
    features, flux = state[0].features, state[0].flux
    for frame in range(len(inputs)):
        store(features.flux, 0, load64(inputs[frame], BANDS))
        store(features.fresh, 0, load64(inputs[frame], 2 * BANDS))
        sum_flux(flux, features)
        novelty[frame, _RISE], novelty[frame, _NOVELTY] = flux.rise, flux.novelty
        novelty[frame, _MEAN_SQUARE] = flux.mean_square


def store_novelty(spectra: Floats, weights: dict[str, Floats] | None) -> Floats:
    """All that the later stages hear of each frame."""
    inputs, novelty = Inputs().process(spectra), np.zeros((len(spectra), _MEAN_SQUARE + 1), np.float32)
    state = allocate(layout(features=FEATURES, flux=FLUX))
    prepare_flux(state[0]["flux"], alone=weights is None)
    _store_flux(state, inputs, novelty)
    novelty[:, _POWER] = np.square(spectra[:, :BANDS]).sum(axis=1)
    if weights is not None:
        novelty[:, :OUTPUTS] = Network(weights).process(inputs)
    return novelty


@kernel
def _find_pulses(state: Record, novelty: Floats, pulses: Doubles) -> None:
    engine = state[0]
    ears, lock, choice = engine.ears, engine.lock, engine.choice
    for frame in range(len(novelty)):
        row, pulse = novelty[frame], pulses[frame]
        hear_level(lock, np.float64(row[_POWER]), False, choice.filter.speed)
        store(ears.network.outputs, 0, load64(row, 0))
        ears.flux.rise, ears.flux.novelty, ears.flux.mean_square = row[_RISE], row[_NOVELTY], row[_MEAN_SQUARE]
        ears.flux.frames = 1 if lock.woken else ears.flux.frames + 1
        find_pulse(engine)
        pulse[_SPEED], pulse[_PHASE], pulse[_BELIEVED] = choice.speed, choice.phase, choice.novelty
        pulse[_STATUS], pulse[_CONFIDENCE] = lock.status, lock.confidence


@kernel
def _keep_time(state: Record, novelty: Floats, pulses: Doubles, beats: Doubles) -> int:
    engine = state[0]
    lock, choice, clock = engine.lock, engine.choice, engine.clock
    for frame in range(len(novelty)):
        pulse, engine.frames = pulses[frame], frame + 1
        store(engine.ears.network.outputs, 0, load64(novelty[frame], 0))
        choice.speed, choice.phase, choice.novelty = pulse[_SPEED], pulse[_PHASE], pulse[_BELIEVED]
        lock.earlier_status, lock.was_running = lock.status, lock.status > LISTENING
        lock.status, lock.confidence = np.int64(pulse[_STATUS]), pulse[_CONFIDENCE]
        keep_time(engine)
        if clock.crossing < math.inf:
            beat = beats[clock.count]
            close(engine)
            beat[TIME], beat[BPM] = engine.report.beat_frames / FRAME_RATE, engine.fit.reading * BPM_PER_SPEED
            beat[PLACE] = engine.bar.beat_in_bar[engine.bar.place]
    return clock.count


class Replay:
    """A fresh tracker for every call."""

    def __init__(self, tuning: Tuning, weights: dict[str, Floats] | None) -> None:
        self._fresh, self._state = allocate(ENGINE), allocate(ENGINE)
        prepare_engine(self._fresh[0], RATE, Settings(), tuning, weights)
        self._bytes = ENGINE.fields["ears"][1]  # the ears come last, and keep nothing here
        self._state.view(np.uint8)[:] = self._fresh.view(np.uint8)

    def _start(self) -> np.ndarray:
        self._state.view(np.uint8)[: self._bytes] = self._fresh.view(np.uint8)[: self._bytes]
        return self._state

    def pulses(self, novelty: Floats) -> Doubles:
        """The filter's kernel and the status at each frame."""
        pulses = np.empty((len(novelty), _CONFIDENCE + 1))
        _find_pulses(self._start(), novelty, pulses)
        return pulses

    def beats(self, novelty: Floats, pulses: Doubles | None = None) -> Doubles:
        """One row a beat, as `training.measures` takes them."""
        pulses, beats = self.pulses(novelty) if pulses is None else pulses, np.empty((len(novelty), 3))
        return beats[: _keep_time(self._start(), novelty, pulses, beats)]
