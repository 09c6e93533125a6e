"""The constants that weigh the evidence, one set for each novelty.

`python -m training.tune` finds them: it maximises beat and downbeat F on songs that the network never trained
on, less penalties for beats on beatless sound, for level flips and for slow recovery after a cut.
"""

from dataclasses import dataclass, fields

from rtempo.dsp.jit import layout


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Evidence for each phase, as weights of a log-likelihood a frame.
    onset_weight: float  # novelty times a bump on the beat
    onset_sharpness: float  # the bump's von Mises concentration
    offbeat_height: float  # a second bump, half-way
    phase_weight: float = 0.0  # the network's phase output
    phase_floor: float = 1.0  # added to that probability, so that one sure mistake cannot erase the belief
    # Evidence for each tempo.
    tempo_weight: float = 0.0  # the network's tempo output
    tempo_floor: float = 1.0
    fourier_weight: float  # the tempogram
    comb_weight: float
    comb_seconds: float  # the autocorrelation's memory
    prior_weight: float  # a log-normal prior
    prior_bpm: float
    prior_octaves: float
    outside_penalty: float  # for a tempo that meets the user's range only when doubled or halved
    # How the belief moves, a frame.
    blur: float
    leak: float
    seed: float
    change_seed: float = 0.0  # more seeding when the network hears another song begin
    tempo_loyalty: float  # how many times higher another peak must be to take over
    phase_loyalty: float
    reach_seconds: float  # of a kernel, in the accumulator
    # Lock.
    doubt: float  # see `comb.read_comb`
    confidence_seconds: float
    lock_confidence: float  # confidence above this counts towards lock
    lock_seconds: float  # that excess, times its duration, which locks
    coast_confidence: float
    coast_presence: float
    # Bars.
    bar_weight: float = 0.0  # of the network's bar output, a beat
    downbeat_weight: float = 0.0
    bar_jump: float = 0.01  # the chance a beat that the bar restarts elsewhere
    bar_loyalty: float = 2.0


TUNING = layout(**{field.name: "f8" for field in fields(Tuning)})

TUNINGS = {
    "learned": Tuning(
        onset_weight=0.7,
        onset_sharpness=10.0,
        offbeat_height=0.01,
        phase_weight=0.15,
        phase_floor=0.01,
        tempo_weight=0.03,
        tempo_floor=0.005,
        fourier_weight=0.01,
        comb_weight=0.02,
        comb_seconds=6.0,
        prior_weight=0.005,
        prior_bpm=115.0,
        prior_octaves=1.0,
        outside_penalty=0.02,
        blur=0.05,
        leak=0.02,
        seed=1e-6,
        change_seed=1e-2,
        tempo_loyalty=3.0,
        phase_loyalty=2.0,
        reach_seconds=0.12,
        doubt=0.5,
        confidence_seconds=0.7,
        lock_confidence=0.08,
        lock_seconds=0.15,
        coast_confidence=0.02,
        coast_presence=0.3,
        bar_weight=1.0,
        downbeat_weight=0.3,
        bar_jump=0.005,
        bar_loyalty=3.0,
    ),
    "flux": Tuning(
        onset_weight=0.4,
        onset_sharpness=8.0,
        offbeat_height=0.1,
        fourier_weight=0.01,
        comb_weight=0.1,
        comb_seconds=6.0,
        prior_weight=0.005,
        prior_bpm=110.0,
        prior_octaves=1.0,
        outside_penalty=1.0,
        blur=0.05,
        leak=0.01,
        seed=1e-6,
        tempo_loyalty=2.0,
        phase_loyalty=2.0,
        reach_seconds=0.2,
        doubt=0.2,
        confidence_seconds=0.3,
        lock_confidence=0.15,
        lock_seconds=0.1,
        coast_confidence=0.03,
        coast_presence=0.15,
    ),
}
