"""The hearing stages joined: a completed frame of samples to its novelty."""

from rtempo.hearing import architecture, flux
from rtempo.hearing.edges import EDGES, find_edges
from rtempo.hearing.features import FEATURES, compress
from rtempo.hearing.flux import FLUX, prepare_flux, sum_flux
from rtempo.hearing.harmony import HARMONY, compare
from rtempo.hearing.network import NETWORK, forget, infer, prepare_network
from rtempo.hearing.notes import NOTES, decimate, measure_notes, prepare_notes
from rtempo.hearing.novelty import EDGE, NOVELTY_SIZE, gather
from rtempo.hearing.spectrum import FRAME_RATE, SPECTRUM, next_frame, prepare_spectrum
from rtempo.kernels.jit import Floats, Record, inlined, layout

EARS = layout(
    learned="?",
    delay_frames="f8",
    novelty=("f4", NOVELTY_SIZE),  # out
    features=FEATURES,
    flux=FLUX,
    edges=EDGES,
    spectrum=SPECTRUM,
    notes=NOTES,
    harmony=HARMONY,
    network=NETWORK,
)


def delay_frames(*, learned: bool) -> float:
    """From the moment that the novelty describes to the end of its frame."""
    return (architecture.DELAY_SECONDS - architecture.EARLY_SECONDS if learned else flux.DELAY_SECONDS) * FRAME_RATE


def prepare_ears(ears: Record, sample_rate: float, weights: dict[str, Floats] | None) -> None:
    """`weights` is None for the flux novelty."""
    ears["learned"], ears["delay_frames"] = weights is not None, delay_frames(learned=weights is not None)
    prepare_spectrum(ears["spectrum"], sample_rate)
    prepare_flux(ears["flux"])
    if weights is not None:
        prepare_notes(ears["notes"], sample_rate)
        prepare_network(ears["network"], weights)


@inlined
def close_frame(ears: Record) -> None:
    """Take all that is needed of the frame of samples just completed, and make room for the next."""
    if ears.learned:
        decimate(ears.notes, ears.spectrum)
    find_edges(ears.edges, ears.spectrum)
    next_frame(ears.spectrum)


@inlined
def hear(ears: Record, afresh: bool) -> None:
    """Find the novelty of the frame that `spectrum` has measured; `afresh`, as if it were the first."""
    if afresh:
        ears.features.frames = ears.flux.frames = ears.harmony.frames = 0
        forget(ears.network)
    compress(ears.features, ears.spectrum.bank.bands[:])
    sum_flux(ears.flux, ears.features)
    if ears.learned:
        if ears.network.frames % 2 == 0:
            measure_notes(ears.notes)
            compare(ears.harmony, ears.notes.bank.bands[:], ears.features.mean_power)
        infer(ears.network, ears.features, ears.harmony.cues[:])
    gather(ears.novelty[:], ears.network.outputs[:], ears.flux, ears.learned, ears.spectrum.frames_since_loss)
    ears.novelty[EDGE] = ears.delay_frames - ears.edges.age_frames
