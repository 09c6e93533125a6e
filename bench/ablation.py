"""The tracker with one stage switched off at a time, on stored novelty."""

import numpy as np

from bench.scoring import RATE
from rtempo.following.cues import Cue
from rtempo.following.judge import RIGHT, WRONG, load_judge
from rtempo.following.pulses import TICK_FRAMES
from rtempo.following.tuning import BEFORE_JUDGE, TUNINGS, changed
from rtempo.hearing.architecture import load_weights
from rtempo.hearing.arrays import Spectra
from training.replay import Replay, store_novelty

# The judge is not trained again for those that come before it.
WITHOUT = {
    "nothing": {},
    "the sinusoids' memory": {"pulse.astray_seconds": 0.0},
    "the network's word of a cut": {"evidence.change_seed": 0.0},
    "the leader's margin": {"leader.margin": 0.0, "leader.patience_seconds": 0.0},
    "the run-on in doubt": {"leader.least_belief": 0.0},
    "the wait for the first beat": {"lock.wait_seconds": 0.001},
    "the PLP sum": {"plp.reach_seconds": 0.0},
    "the clock's nudge": {"clock.largest_nudged": 0.0},
    "the bars' memory": {"bar.depth": 3.0, "bar.margin": 1.0},
}


class Ablation:
    def __init__(self) -> None:
        self._weights, judge = load_weights(), load_judge("learned")
        self._replays = {
            name: Replay("learned", changed(TUNINGS["learned"], off), judge) for name, off in WITHOUT.items()
        }

    def beats(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        """By what is switched off."""
        novelty, whole = store_novelty(Spectra(RATE).process(audio), self._weights), self._replays["nothing"]
        trace, found = whole.trace(novelty), {}
        for name, replay in self._replays.items():
            early = any(key.startswith(BEFORE_JUDGE) for key in WITHOUT[name])
            found[f"off: {name}"] = replay.beats(novelty, None if early else trace)
        # In the judge's place, a pulse is as likely as the filter has lately been on it.
        trace.chances[..., :WRONG], trace.chances[..., RIGHT] = 0, trace.cues[..., Cue.FOLLOWED] / TICK_FRAMES + 1e-3
        return found | {"off: the judge": whole.beats(novelty, trace)}
