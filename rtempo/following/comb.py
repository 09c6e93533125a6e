"""How well the novelty repeats at one to four beats of each tempo.

The Fourier tempogram also answers to a tempo's multiples and autocorrelation to its fractions (Grosche, Mueller
and Kurth 2010). Only the beat stands out in both. Summing over whole multiples of the period is the metrical
relation that Gkiokas et al. 2012 score.
"""

import numpy as np

from rtempo.following.grid import END_TAPPED_ROW, FIRST_TAPPED_ROW, ROW_SPEED, ROWS
from rtempo.kernels.jit import Record, inner, layout
from rtempo.kernels.lanes import load8, store

TEETH = 4
LAGS = 272  # four beats at the slowest tapped tempo

COMB = layout(
    newest="i8",
    frames="i8",
    strength=("f4", ROWS),  # out: a correlation coefficient
    correlation=("f4", LAGS),
    past=("f4", 2 * LAGS),  # newest first, and held twice so that it can be read without wrapping
)
_TOOTH_LAGS = np.outer(1 / ROW_SPEED, np.arange(1, TEETH + 1)).astype(np.float32)


@inner
def correlate(comb: Record, novelty: float, decay: float) -> None:
    """Take one frame of zero-mean novelty."""
    comb.frames += 1
    comb.newest = (comb.newest + LAGS - 1) % LAGS
    comb.past[comb.newest] = comb.past[comb.newest + LAGS] = novelty
    for lag in range(0, LAGS, 8):
        product = novelty * load8(comb.past, comb.newest + lag) + 1e-15  # never denormal
        store(comb.correlation, lag, decay * load8(comb.correlation, lag) + product)


@inner
def read_comb(comb: Record, doubt: float) -> None:
    """Fill `strength`. `doubt` is added to the energy, so that faint or brief input cannot look periodic."""
    scale = 1 / (TEETH * (comb.correlation[0] + doubt))
    for row in range(FIRST_TAPPED_ROW, END_TAPPED_ROW):
        summed = 0.0
        for tooth in range(TEETH):
            lag = int(_TOOTH_LAGS[row, tooth])
            below, above = comb.correlation[lag], comb.correlation[lag + 1]
            summed += below + (above - below) * (_TOOTH_LAGS[row, tooth] - lag)
        comb.strength[row] = summed * scale
