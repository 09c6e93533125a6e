"""The stages after the novelty, run on stored novelty so that their constants can be tried quickly."""

import math

import numpy as np

from rtempo.engine import ENGINE, close, follow, gate, prepare_engine
from rtempo.following import steering
from rtempo.following.bar import BEAT_IN_BAR
from rtempo.following.grid import BPM_PER_SPEED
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
    engine = state[0]
    for frame in range(len(novelty)):
        if gate(engine, np.float64(power[frame])):
            for band in range(BANDS):
                engine.features.flux[band] = engine.features.fresh[band] = novelty[frame, band]
            for n in range(novelty.shape[1] - BANDS):
                engine.network.outputs[n] = novelty[frame, BANDS + n]
            sum_flux(engine.flux, engine.features)
        follow(engine)
        if engine.clock.crossing < math.inf:
            beat = beats[engine.clock.count]
            beat[TIME] = (engine.frames + engine.clock.crossing) / FRAME_RATE
            close(engine)
            beat[BPM], beat[PLACE] = engine.fit.reading * BPM_PER_SPEED, BEAT_IN_BAR[engine.bar.place]
            beat[CONFIDENCE] = engine.confidence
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
