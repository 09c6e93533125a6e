"""The stages after the novelty, run on stored novelty so that their constants can be tried quickly."""

import math

import numpy as np

from rtempo.engine import ENGINE, close, follow, prepare_engine
from rtempo.following import steering
from rtempo.following.bar import BEAT_IN_BAR
from rtempo.following.grid import BPM_PER_SPEED
from rtempo.following.lock import SILENT, hear_level
from rtempo.following.tuning import Tuning
from rtempo.hearing.arrays import Inputs, Network
from rtempo.hearing.flux import sum_flux
from rtempo.hearing.spectrum import BANDS, FRAME_RATE
from rtempo.kernels.jit import Floats, Record, allocate, kernel
from rtempo.settings import Settings
from training.corpus import RATE

TIME, BPM, PLACE, CONFIDENCE = range(4)


def store_novelty(spectra: Floats, weights: dict[str, Floats] | None) -> tuple[Floats, Floats]:
    """Each frame's band-wise flux, followed by the network's outputs if there are weights, and its power."""
    inputs = Inputs().process(spectra)
    outputs = [] if weights is None else [Network(weights).process(inputs)]
    novelty = np.hstack([np.minimum(inputs[:, BANDS : 2 * BANDS], inputs[:, 2 * BANDS : 3 * BANDS]), *outputs])
    return novelty, np.square(spectra[:, :BANDS]).sum(axis=1)


@kernel
def _replay(state: Record, novelty: Floats, power: Floats, beats: np.ndarray) -> int:
    engine, ears = state[0], state[0].ears
    for frame in range(len(novelty)):
        hear_level(engine.lock, np.float64(power[frame]), False, engine.choice.filter.speed)
        if engine.lock.status != SILENT:
            ears.flux.frames *= not engine.lock.woken
            for band in range(BANDS):
                ears.features.flux[band] = ears.features.fresh[band] = novelty[frame, band]
            for n in range(novelty.shape[1] - BANDS):
                ears.network.outputs[n] = novelty[frame, BANDS + n]
            sum_flux(ears.flux, ears.features)
        follow(engine)
        if engine.clock.crossing < math.inf:
            beat = beats[engine.clock.count]
            beat[TIME] = (engine.frames + engine.clock.crossing) / FRAME_RATE
            close(engine)
            beat[BPM], beat[PLACE] = engine.fit.reading * BPM_PER_SPEED, BEAT_IN_BAR[engine.bar.place]
            beat[CONFIDENCE] = engine.report.confidence
    return engine.clock.count


class Replay:
    def __init__(self, tuning: Tuning, weights: dict[str, Floats] | None) -> None:
        settings, self._fresh, self._state = Settings(), allocate(ENGINE), allocate(ENGINE)
        prepare_engine(self._fresh[0], RATE, settings, tuning, weights)
        steering.set_range(self._fresh[0], settings.min_bpm, settings.max_bpm)

    def beats(self, novelty: Floats, power: Floats) -> np.ndarray:
        """One row a beat, from a fresh tracker."""
        self._state.view(np.uint8)[:] = self._fresh.view(np.uint8)
        beats = np.empty((len(novelty), 4))
        return beats[: _replay(self._state, novelty, power, beats)]
