"""The methods by name, and what is kept of each result for tables and exports."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from rtempo.kernels.jit import Doubles
from rtempo.offline.best import BestResult, analyze_best
from rtempo.offline.coverage import steady_tempi
from rtempo.offline.cyclic import CyclicResult, analyze_cyclic
from rtempo.offline.pairs import PairsResult, analyze_pairs
from rtempo.offline.perceptual import PerceptualResult, analyze_perceptual
from rtempo.offline.plp import PlpResult, analyze_plp
from rtempo.offline.separation import SeparationResult, analyze_separation
from rtempo.offline.tempo import Segment
from rtempo.settings import in_range

Result: TypeAlias = BestResult | PlpResult | CyclicResult | PairsResult | SeparationResult | PerceptualResult

METHODS: dict[str, Callable[..., Result]] = {
    "best": analyze_best,
    "plp": analyze_plp,
    "cyclic": analyze_cyclic,
    "pairs": analyze_pairs,
    "separation": analyze_separation,
    "perceptual": analyze_perceptual,
}


@dataclass(frozen=True, slots=True)
class Summary:
    """A result without its curves. None marks what the method never gives."""

    bpm: float | None
    duration: float
    figures: dict[str, float | None] = field(default_factory=dict)  # single numbers: a column each
    beats: list[float] | None = None
    beat_in_bar: list[int] | None = None
    segments: tuple[Segment, ...] | None = None
    more: dict[str, Any] = field(default_factory=dict)  # no columns
    verdicts: dict[str, bool | float | str | None] = field(default_factory=dict)  # a column each, after all others
    warnings: tuple[str, ...] = ()

    def fields(self) -> dict[str, Any]:
        """The JSON keys that follow `file` and `method`, rounded to three places."""
        segments = None if self.segments is None else [asdict(segment) for segment in self.segments]
        lists = {"beats": self.beats, "beat_in_bar": self.beat_in_bar, "segments": segments}
        given = {name: value for name, value in lists.items() if value is not None}
        every: dict[str, object] = {
            "bpm": self.bpm,
            "duration": self.duration,
            **self.figures,
            **given,
            **self.more,
            **self.verdicts,
        }
        if self.warnings:
            every["warnings"] = self.warnings
        return {name: _rounded(value) for name, value in every.items()}


def missed_range(method: str, settings: Mapping[str, Any], bpm: float | None) -> tuple[float, float] | None:
    """The method's range, if `bpm` lies outside it."""
    defaults = inspect.signature(METHODS[method]).parameters
    low, high = (settings.get(name, defaults[name].default) for name in ("min_bpm", "max_bpm"))
    return None if bpm is None or in_range(bpm, low, high) else (low, high)


def _rounded(value: object) -> object:
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    if isinstance(value, float):
        return round(value, 3) if np.isfinite(value) else None
    return value


def _each_second(times: Doubles, bpms: Doubles) -> dict[str, object]:
    places = np.searchsorted(times, np.arange(0, times[-1] if len(times) else 0) - 1e-9)
    return {"tempo_curve": bpms[places].tolist()}


def summarise(result: Result, duration: float) -> Summary:
    """What the command reports of a recording of `duration` seconds."""

    def figures(*names: str) -> dict[str, float | None]:
        return {name: getattr(result, name) for name in names}

    match result:
        case BestResult():
            beats, places = result.beats.tolist(), result.beat_in_bar.tolist()
            more: dict[str, object] = {"downbeats": result.downbeats.tolist()}
            if tempi := steady_tempi(result):
                more["tempi"] = [{"start": each.start, "end": each.end, "bpm": each.bpm} for each in tempi]
            return Summary(result.bpm, duration, figures("beats_per_bar"), beats, places, more=more)
        case PlpResult():
            more = _each_second(np.arange(len(result.tempo_curve)) / result.frame_rate, result.tempo_curve)
            return Summary(result.bpm, duration, beats=result.beats.tolist(), more=more)
        case CyclicResult():
            return Summary(result.bpm, duration, segments=result.segments)
        case PairsResult():
            more = {"candidates": [asdict(candidate) for candidate in result.candidates]}
            return Summary(result.bpm, duration, figures("slow_bpm", "fast_bpm", "slow_strength"), more=more)
        case SeparationResult():
            more = _each_second(result.tempogram.times, result.tempo_curve)
            levels = figures("fundamental_bpm", "slow_bpm", "fast_bpm")
            return Summary(result.bpm, duration, levels, result.beats.tolist(), more=more)
        case PerceptualResult():
            more = {"band_bpms": result.band_bpms}
            return Summary(result.bpm, duration, figures("pte_bpm"), segments=result.segments, more=more)
