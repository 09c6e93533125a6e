"""The constants that weigh the evidence, one set for each novelty.

They were searched for as `python -m training.tune` does, on the training and validation songs: for beat and downbeat
F, less penalties for beats on beatless sound, for level flips and for slow recovery after a cut. That optimum is
broad, and within it they were chosen to pass the scenarios in the tests.
"""

from dataclasses import dataclass, fields

from rtempo.kernels.jit import layout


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
    comb_exponent: float = 1.0  # flux: a power that keeps a few loud onsets from ruling the tempo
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
    settle_seconds: float  # after lock, the level may be mended for this long...
    level_loyalty: float  # ...once another has been preferred for this much confidence times seconds
    reach_seconds: float  # of a kernel, in the accumulator
    # Lock.
    doubt: float  # see `comb.read_comb`
    burst_doubt: float = 0.0  # flux: taken off the correlation, times its RMS; speech is both lively and irregular
    pause_doubt: float = 0.0  # flux: the same, times the share of pauses
    early_doubt: float = 0.0  # flux: the same over the root of the seconds heard, as chance correlation falls
    confidence_seconds: float
    lock_confidence: float  # confidence above this counts towards lock
    lock_seconds: float  # that excess, times its duration, which locks
    sure_confidence: float = 0.2  # from here up, the reading follows the tempo without delay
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
        onset_weight=0.684,
        onset_sharpness=9.0,
        offbeat_height=0.00591,
        phase_weight=0.614,
        phase_floor=0.00982,
        tempo_weight=0.0199,
        tempo_floor=0.016,
        fourier_weight=0.0118,
        comb_weight=0.0691,
        comb_seconds=2.91,
        prior_weight=0.00544,
        prior_bpm=122.0,
        prior_octaves=1.19,
        outside_penalty=0.02,
        blur=0.0472,
        leak=0.0105,
        seed=1.02e-05,
        change_seed=0.0981,
        tempo_loyalty=2.16,
        phase_loyalty=6.81,
        settle_seconds=5.0,
        level_loyalty=0.0519,
        reach_seconds=0.137,
        doubt=0.312,
        confidence_seconds=2.25,
        lock_confidence=0.0168,
        lock_seconds=0.2,
        sure_confidence=0.95,
        coast_confidence=0.000833,
        coast_presence=0.42,
        bar_weight=1.79,
        downbeat_weight=1.64,
        bar_jump=0.00474,
        bar_loyalty=8.41,
    ),
    "flux": Tuning(
        onset_weight=1.61,
        onset_sharpness=11.4,
        offbeat_height=0.373,
        fourier_weight=0.0323,
        comb_weight=0.0412,
        comb_exponent=1.04,
        comb_seconds=4.04,
        prior_weight=0.0963,
        prior_bpm=90.8,
        prior_octaves=1.25,
        outside_penalty=1.0,
        blur=0.00114,
        leak=0.0112,
        seed=0.000307,
        tempo_loyalty=7.66,
        phase_loyalty=2.37,
        settle_seconds=4.17,
        level_loyalty=0.0834,
        reach_seconds=0.3,
        doubt=0.0972,
        burst_doubt=0.18,
        pause_doubt=0.421,
        early_doubt=0.04,
        confidence_seconds=0.728,
        lock_confidence=0.0376,
        lock_seconds=0.013,
        coast_confidence=0.00393,
        coast_presence=0.274,
    ),
}
