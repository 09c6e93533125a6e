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
    near = np.clip(places[:, None] + np.arange(-reach, reach + 1), 0, len(curve) - 1)
    weights = curve[near].astype(float) ** 2 + 1e-9
    return (near * weights).sum(axis=1) / weights.sum(axis=1), curve[near].max(axis=1)
