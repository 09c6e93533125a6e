"""These stages joined, and their outputs as Python values."""

from rtempo.dynamics.bands import BASS, RANGES, WHOLE, sum_powers
from rtempo.dynamics.breaks import BREAK, BREAKS, follow_breaks
from rtempo.dynamics.equalizer import Equalizer, equalize
from rtempo.dynamics.hits import HITS, find_hits
from rtempo.dynamics.journal import BROKE, DROPPED, JOURNAL, note
from rtempo.dynamics.levels import LEVELS, follow_levels
from rtempo.dynamics.metre import METRE
from rtempo.dynamics.phrases import PHRASES, count_bars
from rtempo.events import Levels, Section
from rtempo.kernels.jit import Record, inlined, layout

_SECTIONS: tuple[Section | None, ...] = (None, "full", "break")

DYNAMICS = layout(
    metre=METRE,  # in
    powers=("f4", RANGES),
    levels=LEVELS,
    hits=HITS,
    breaks=BREAKS,
    phrases=PHRASES,
    journal=JOURNAL,  # out
)


@inlined
def follow_dynamics(dynamics: Record, ears: Record) -> None:
    """Take the frame that `ears` have just heard."""
    spectrum, breaks, powers = ears.spectrum, dynamics.breaks, dynamics.powers[:]
    sum_powers(spectrum.bank.bands[:], powers)
    follow_breaks(breaks, powers, dynamics.metre)
    follow_levels(dynamics.levels, powers, breaks.section == BREAK)
    find_hits(dynamics.hits, dynamics.levels.values[:])
    count_bars(dynamics.phrases, dynamics.metre, breaks.dropped)
    for band in range(BASS, RANGES):
        if dynamics.hits.strengths[band]:
            note(dynamics.journal, spectrum.frames, band, dynamics.hits.strengths[band])
    if breaks.broke or breaks.dropped:
        note(dynamics.journal, spectrum.frames, BROKE if breaks.broke else DROPPED, 1.0)


def read_levels(dynamics: Record) -> Levels:
    """Those of the latest frame."""
    return Levels(*dynamics["levels"]["values"].tolist())


def read_section(dynamics: Record) -> Section | None:
    """None while no song is followed."""
    return _SECTIONS[int(dynamics["breaks"]["section"])]


def read_equalizer(dynamics: Record, ears: Record) -> Equalizer:
    """That of the latest frame."""
    levels = dynamics["levels"]
    gain = 1 / levels["peaks"][WHOLE] if levels["values"][WHOLE] else 0.0
    return equalize(ears["spectrum"]["bank"]["bands"], gain)
