"""The constants that weigh the evidence, one set for each novelty.

They come from `python -m training.tune`, which maximises beat and downbeat F on songs that the network never
trained on, less penalties for beats on beatless sound, for level flips and for slow recovery after a cut. That
optimum is broad, and within it they were set by hand to pass the scenarios in the tests.
"""

from dataclasses import dataclass, fields

from rtempo.dsp.jit import layout


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Flux: the weights of its band groups beside the middle one, its local average, and a power that tames accents.
    sub_weight: float = 1.0
    bass_weight: float = 1.0
    presence_weight: float = 1.0
    treble_weight: float = 1.0
    average_seconds: float = 0.3
    exponent: float = 1.0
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
    reach_seconds: float  # of a kernel, in the accumulator
    # Lock.
    doubt: float  # see `comb.read_comb`
    burst_doubt: float = 0.0  # flux: taken off the correlation, times its RMS; speech is both lively and irregular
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
        onset_weight=0.8,
        onset_sharpness=12.0,
        offbeat_height=0.00427,
        phase_weight=0.3,
        phase_floor=0.012,
        tempo_weight=0.045,
        tempo_floor=0.00412,
        fourier_weight=0.01,
        comb_weight=0.04,
        comb_seconds=3.0,
        prior_weight=0.00658,
        prior_bpm=105.0,
        prior_octaves=1.07,
        outside_penalty=0.02,
        blur=0.0342,
        leak=0.04,
        seed=3e-07,
        change_seed=0.08,
        tempo_loyalty=2.2,
        phase_loyalty=1.8,
        reach_seconds=0.14,
        doubt=1.41,
        confidence_seconds=1.1,
        lock_confidence=0.02,
        lock_seconds=0.05,
        sure_confidence=0.85,
        coast_confidence=0.002,
        coast_presence=0.3,
        bar_weight=2.5,
        downbeat_weight=0.5,
        bar_jump=0.00526,
        bar_loyalty=5.0,
    ),
    "flux": Tuning(
        sub_weight=0.971,
        bass_weight=2.51,
        presence_weight=1.33,
        treble_weight=1.9,
        average_seconds=0.183,
        exponent=0.738,
        onset_weight=1.2,
        onset_sharpness=13.1,
        offbeat_height=0.45,
        fourier_weight=0.0496,
        comb_weight=0.0347,
        comb_exponent=0.878,
        comb_seconds=3.49,
        prior_weight=0.02,
        prior_bpm=102.0,
        prior_octaves=0.7,
        outside_penalty=1.0,
        blur=0.0111,
        leak=0.0286,
        seed=0.000107,
        tempo_loyalty=4.96,
        phase_loyalty=1.58,
        reach_seconds=0.229,
        doubt=0.464,
        burst_doubt=0.185,
        early_doubt=0.0542,
        confidence_seconds=0.205,
        lock_confidence=0.0281,
        lock_seconds=0.0404,
        coast_confidence=0.00297,
        coast_presence=0.18,
    ),
}
