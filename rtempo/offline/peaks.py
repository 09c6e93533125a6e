"""Peaks of a curve, and their places between its samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtempo.kernels.jit import Doubles


def is_peak(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Where the last axis has a local maximum. Its ends never count."""
    peaks = np.zeros(values.shape, bool)
    peaks[..., 1:-1] = (values[..., 1:-1] > values[..., :-2]) & (values[..., 1:-1] >= values[..., 2:])
    return peaks


def peaks_above(curve: NDArray[Any], floor: float = -np.inf) -> NDArray[np.intp]:
    """The indices of a curve's local maxima that are higher than `floor`."""
    return np.flatnonzero(is_peak(curve) & (curve > floor))


def peak_places(curve: NDArray[Any], peaks: NDArray[np.intp] | int) -> Doubles:
    """The fractional index of each peak: the top of the parabola through it and its neighbours."""
    inner = np.clip(peaks, 1, len(curve) - 2)
    before, top, after = (np.take(curve, inner + side, mode="clip").astype(float) for side in (-1, 0, 1))
    bend = before - 2 * top + after
    shift = np.clip((before - after) / (2 * np.where(bend < 0, bend, -np.inf)), -0.5, 0.5)
    return np.asarray(peaks + np.where(inner == peaks, shift, 0))


def peak_centres(curve: NDArray[Any], places: NDArray[Any], reach: int) -> tuple[Doubles, NDArray[Any]]:
    """The fractional index and the height of whatever rises within `reach` of each place.

    For places that were chosen by other evidence, where the curve may have a blurred peak, two, or none.
    """
    near = _near(curve, places, reach)
    weights = curve[near].astype(float) ** 2 + 1e-9
    return (near * weights).sum(axis=1) / weights.sum(axis=1), peak_heights(curve, places, reach)


def peak_heights(curve: NDArray[Any], places: NDArray[Any], reach: int) -> NDArray[Any]:
    """The highest value within `reach` of each place."""
    return np.asarray(curve[_near(curve, places, reach)].max(axis=1))


def _near(curve: NDArray[Any], places: NDArray[Any], reach: int) -> NDArray[Any]:
    return np.asarray(np.clip(places[:, None] + np.arange(-reach, reach + 1), 0, max(len(curve) - 1, 0)))
