"""The constants that weigh the evidence, one set for each novelty.

They were searched for on the trials of `python -m training.tune`, from the training and validation songs: for whole
songs without a stumble, for beat and downbeat F on clips, and for following cuts and pitch rides. That optimum is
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
    narrow_penalty: float  # for one that meets it at no level
    # How the belief moves, a frame.
    blur: float
    leak: float
    seed: float
    change_seed: float = 0.0  # more seeding when the network hears another song begin
    tempo_loyalty: float  # how many times higher another peak must be to take over
    phase_loyalty: float
    # The level changes once another has led by `level_loyalty + (earned / settle_seconds) ** settle_exponent`.
    settle_seconds: float
    settle_exponent: float
    level_loyalty: float
    faster_weight: float = 0.0  # the network's belief in double tempo counts this many times
    # Attacks.
    full_attack: float  # the novelty that counts as one
    attack_exponent: float
    # The long kernel. Its support, and what counts against it, are in seconds of a full pulse.
    bump_seconds: float  # how near to a beat an attack lies on it
    entry_seconds: float  # it starts from this much of the past...
    least_support: float  # ...and leads once that bears it out this well
    # While it agrees with the filter.
    agreement_seconds: float
    drift_attacks: float  # the lateness of attacks is averaged over this many
    drift_seconds: float  # a lateness beyond this, and the next times their scatter, shows a moving tempo...
    drift_per_jitter: float
    shortening: float  # ...at which each attack shortens the window by this share...
    shortest_seconds: float  # ...down to this
    loose_exponent: float
    loose_seconds: float  # how long the filter keeps its share
    first_looseness: float
    first_jitter_seconds: float
    jitter_attacks: float
    reading_looseness: float  # below this share, the reading is the long kernel's tempo
    forgiveness: float  # an attack on its beat, taken off what counts against it
    # While they disagree.
    sure_exponent: float  # the filter's confidence weighs its attacks, to this power
    subdivision_seconds: float  # how near to a sixteenth or a triplet an attack lies on it
    even_seconds: float  # how near to the last a gap between attacks is the same
    uneven_weight: float  # an attack after any other gap, taken off the count of foreign ones
    home_weight: float  # the same for one on a sixteenth or a triplet
    beat_weight: float  # and this much more for one on the beat
    patience_seconds: float  # the two counts at which the kernel gives in, and what its support adds to each
    patience_per_support: float
    foreign_attacks: float
    foreign_per_support: float
    sure_of_song: float  # below this confidence, support counts for more against foreign attacks...
    doubt_exponent: float  # ...by this power of the shortfall
    most_support: float
    patient_scatter_seconds: float  # this much scatter halves the support
    scatter_exponent: float
    change_weight: float = 0.0  # how much more foreign attacks weigh when the network hears another song begin
    change_exponent: float = 1.0
    # The accumulator.
    reach_seconds: float  # of the near part of a kernel's window
    far_share: float  # the weight of the far part, which draws the pulse to come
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
    bar_floor: float = 0.01  # added to the network's bar output, so that a single beat never rules a place out
    downbeat_weight: float = 0.0  # of its downbeat output, beside that
    downbeat_floor: float = 0.01
    usual_downbeat: float = 0.2
    three_cost: float = 0.0  # against bars of three, a beat
    first_three_cost: float = 0.0  # and this many times more on the first
    bar_depth: float = 10.0
    bar_margin: float = 2.0
    bar_settling_beats: float = 8.0
    bar_kept: float = 0.5  # the share of the evidence that outlasts a jump of phase or level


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
        narrow_penalty=0.01,
        blur=0.0472,
        leak=0.0105,
        seed=1.02e-05,
        change_seed=0.0981,
        tempo_loyalty=2.16,
        phase_loyalty=6.81,
        settle_seconds=1.5,
        settle_exponent=3.0,
        level_loyalty=0.2,
        faster_weight=2.2,
        full_attack=0.638,
        attack_exponent=2.5,
        bump_seconds=0.036,
        entry_seconds=7.72,
        least_support=2.0,
        agreement_seconds=0.08,
        drift_attacks=5.02,
        drift_seconds=0.005,
        drift_per_jitter=1.02,
        shortening=0.8,
        shortest_seconds=6.03,
        loose_exponent=2.99,
        loose_seconds=6.0,
        first_looseness=0.634,
        first_jitter_seconds=0.00563,
        jitter_attacks=11.2,
        reading_looseness=0.663,
        forgiveness=0.504,
        sure_exponent=0.24,
        subdivision_seconds=0.011,
        even_seconds=0.014,
        uneven_weight=0.1,
        home_weight=0.14,
        beat_weight=0.34,
        patience_seconds=0.02,
        patience_per_support=0.9,
        foreign_attacks=0.3,
        foreign_per_support=0.07,
        sure_of_song=0.7,
        doubt_exponent=3.0,
        most_support=25.0,
        patient_scatter_seconds=0.0045,
        scatter_exponent=4.0,
        change_weight=10.0,
        change_exponent=2.5,
        reach_seconds=0.8,
        far_share=0.1,
        doubt=0.312,
        confidence_seconds=2.25,
        lock_confidence=0.0168,
        lock_seconds=0.2,
        sure_confidence=0.95,
        coast_confidence=0.000833,
        coast_presence=0.42,
        bar_floor=0.02,
        downbeat_weight=0.5,
        downbeat_floor=0.012,
        usual_downbeat=0.21,
        three_cost=0.2,
        first_three_cost=5.0,
        bar_depth=120.0,
        bar_margin=8.0,
        bar_settling_beats=12.0,
        bar_kept=0.2,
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
        narrow_penalty=0.005,
        blur=0.00114,
        leak=0.0112,
        seed=0.000307,
        tempo_loyalty=7.66,
        phase_loyalty=2.37,
        settle_seconds=1.5,
        settle_exponent=3.0,
        level_loyalty=0.06,
        full_attack=2.0,
        attack_exponent=2.5,
        bump_seconds=0.036,
        entry_seconds=7.72,
        least_support=2.5,
        agreement_seconds=0.08,
        drift_attacks=5.02,
        drift_seconds=0.01,
        drift_per_jitter=0.7,
        shortening=1.5,
        shortest_seconds=6.03,
        loose_exponent=2.99,
        loose_seconds=6.0,
        first_looseness=0.634,
        first_jitter_seconds=0.005,
        jitter_attacks=16.0,
        reading_looseness=0.663,
        forgiveness=0.504,
        sure_exponent=0.24,
        subdivision_seconds=0.014,
        even_seconds=0.02,
        uneven_weight=0.1,
        home_weight=0.14,
        beat_weight=0.34,
        patience_seconds=0.02,
        patience_per_support=0.4,
        foreign_attacks=0.3,
        foreign_per_support=0.04,
        sure_of_song=0.15,
        doubt_exponent=3.0,
        most_support=25.0,
        patient_scatter_seconds=0.005,
        scatter_exponent=4.0,
        reach_seconds=0.4,
        far_share=0.1,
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
