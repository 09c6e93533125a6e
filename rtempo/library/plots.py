"""Each method's own picture. Drawn without pyplot, so no window or display is ever needed."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rtempo.kernels.jit import Doubles
from rtempo.library.methods import Result
from rtempo.offline.best import BestResult
from rtempo.offline.constant_q import CHROMAS
from rtempo.offline.cyclic import CyclicResult
from rtempo.offline.pairs import PairsResult
from rtempo.offline.perceptual import EDGES_HZ, THRESHOLD, PerceptualResult
from rtempo.offline.plp import PlpResult
from rtempo.offline.separation import SeparationResult
from rtempo.offline.tempo import Segment
from rtempo.offline.tempogram import Tempogram

_INK, _LINE, _MARK, _FAINT = "#222222", "#00b8d9", "#d62728", "#9aa5b1"
_MOST_POINTS, _MOST_COLUMNS = 6000, 1500  # more than the picture has pixels
_MOST_MARKS = 400  # more lines than this merge into a block of colour
_OCTAVE_TICKS = (30, 60, 120, 240, 480)
# A file's name is text: never TeX, whatever the user's matplotlibrc says.
_STYLE: Any = {"font.size": 9, "text.usetex": False, "text.parse_math": False, "axes.formatter.useoffset": False}


def save_plot(result: Result, duration: float, title: str, path: Path, file_format: str) -> None:
    """Draw `result`, of a recording of `duration` seconds, into a file."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(result, duration, title).savefig(path, format=file_format, dpi=120)


def draw(result: Result, duration: float, title: str) -> Figure:
    """The figure of any method's result."""
    sheet = _Sheet(duration)
    match result:
        case BestResult():
            _best(sheet, result)
        case PlpResult():
            _plp(sheet, result)
        case CyclicResult():
            _cyclic(sheet, result)
        case PairsResult():
            _pairs(sheet, result)
        case SeparationResult():
            _separation(sheet, result)
        case PerceptualResult():
            _perceptual(sheet, result)
    sheet.figure.suptitle(f"{title}: " + (f"{result.bpm:.1f} BPM" if result.bpm else "no pulse"), fontsize=12)
    return sheet.figure


class _Sheet:
    """Panels one above another, on one time axis; the last may have an axis of its own."""

    def __init__(self, duration: float) -> None:
        self.figure, self.duration = Figure(layout="constrained"), max(duration, 0.1)

    def panels(self, *rows: tuple[str, str, float], last_axis: str | None = None) -> list[Axes]:
        """One panel for each (title, label of the y axis, height in inches)."""
        heights = [height for _, _, height in rows]
        self.figure.set_size_inches(12, sum(heights) + 0.4 * len(rows) + 0.8)
        panels: list[Axes] = list(self.figure.subplots(len(rows), height_ratios=heights))
        for panel, (title, label, _) in zip(panels, rows, strict=True):
            panel.set_title(title, loc="left", fontsize=10)
            panel.set_ylabel(label)
        timed = panels[:-1] if last_axis else panels
        for panel in timed:
            panel.set_xlim(0, self.duration)
            panel.tick_params(labelbottom=panel is timed[-1])
        timed[-1].set_xlabel("seconds")
        panels[-1].set_xlabel(last_axis or "seconds")
        return panels


def _pooled(values: NDArray[Any], most: int) -> tuple[NDArray[Any], int]:
    """At most `most` rows, each the maximum of those it stands for, and how many those are."""
    step = max(1, math.ceil(len(values) / most))
    return (np.maximum.reduceat(values, np.arange(0, len(values), step)) if step > 1 else values), step


def _curve(panel: Axes, values: NDArray[Any], frame_rate: float) -> None:
    pooled, step = _pooled(values, _MOST_POINTS)
    panel.plot(np.arange(len(pooled)) * step / frame_rate, pooled, color=_INK, linewidth=0.7)


def _marks(panel: Axes, times: Doubles, colour: str = _MARK, width: float = 0.7) -> None:
    if len(times) <= _MOST_MARKS:
        panel.vlines(times, 0, 1, transform=panel.get_xaxis_transform(), color=colour, linewidth=width, zorder=1)


def _mesh(panel: Axes, times: Doubles, heights: Doubles, values: NDArray[Any], colours: str = "magma") -> None:
    if len(times) > 1:
        pooled, step = _pooled(np.abs(values), _MOST_COLUMNS)
        top = float(np.percentile(pooled, 99.8)) or 1
        panel.pcolormesh(times[::step], heights, pooled.T, cmap=colours, vmin=0, vmax=top, rasterized=True)


def _tempogram(panel: Axes, tempogram: Tempogram, *, octaves: bool = False) -> None:
    if octaves:
        panel.set_yscale("log")
        panel.set_yticks(_OCTAVE_TICKS, map(str, _OCTAVE_TICKS))
        panel.minorticks_off()
    _mesh(panel, tempogram.times, tempogram.bpms, tempogram.values)


def _tempo_line(panel: Axes, times: Doubles, bpms: Doubles) -> None:
    # Dots, because a line would draw every jump between pulse levels as a tempo.
    step = max(1, len(times) // _MOST_POINTS)
    panel.plot(times[::step], bpms[::step], ".", color=_LINE, markersize=2 if len(times) > 200 else 6)


def _segments(panel: Axes, segments: tuple[Segment, ...], duration: float) -> None:
    labels = list(dict.fromkeys(segment.label for segment in segments if segment.bpm))
    for segment in segments:
        if segment.bpm:
            width, colour = segment.end - segment.start, f"C{labels.index(segment.label) % 10}"
            panel.bar(segment.start, segment.bpm, width, align="edge", color=colour, alpha=0.45, edgecolor="white")
            if width > duration / 30:
                text = f"{segment.label}\n{segment.bpm:.1f}" if segment.label else f"{segment.bpm:g}"
                panel.text(segment.start + width / 2, segment.bpm / 2, text, ha="center", va="center")


def _named_tempi(panel: Axes, **tempi: float | None) -> None:
    for (name, bpm), colour in zip(tempi.items(), (_MARK, _LINE, "C2"), strict=False):
        if bpm:
            style = ":" if colour == "C2" else "-"
            panel.axvline(bpm, color=colour, linestyle=style, label=f"{name} {bpm:.1f}")
    if any(tempi.values()):
        panel.legend(loc="best")


def _best(sheet: _Sheet, result: BestResult) -> None:
    novelty, tempo = sheet.panels(
        ("Beat strength, with beats (grey) and downbeats (red)", "", 2.2),
        ("Tempo from beat to beat (grey) and over eight beats", "BPM", 2.2),
    )
    _curve(novelty, result.novelty, result.frame_rate)
    _marks(novelty, result.beats, _FAINT)
    _marks(novelty, result.downbeats, width=1.5)
    beats = result.beats
    tempo.plot((beats[1:] + beats[:-1]) / 2, 60 / np.diff(beats), ".", color=_FAINT, markersize=4)
    tempo.plot((beats[8:] + beats[:-8]) / 2, 8 * 60 / (beats[8:] - beats[:-8]), color=_LINE)
    if result.bpm:
        low, high = tempo.get_ylim()
        tempo.set_ylim(min(low, 0.95 * result.bpm), max(high, 1.05 * result.bpm))


def _plp(sheet: _Sheet, result: PlpResult) -> None:
    passes = [result.first_pass, result] if result.first_pass else [result]
    rows = [("Novelty", "", 1.2)]
    for source in ("novelty", "PLP curve")[: len(passes)]:
        rows += [(f"Tempogram of the {source}, with the local tempo", "BPM", 2.8), ("PLP curve and its peaks", "", 1.2)]
    novelty, *panels = sheet.panels(*rows)
    _curve(novelty, passes[0].novelty, result.frame_rate)
    for each, tempogram, pulse in zip(passes, panels[::2], panels[1::2], strict=True):
        _tempogram(tempogram, each.tempogram)
        _tempo_line(tempogram, np.arange(len(each.pulse)) / each.frame_rate, each.tempo_curve)
        _curve(pulse, each.pulse, each.frame_rate)
        if 0 < len(each.beats) <= _MOST_MARKS:
            heights = each.pulse[np.round(each.beats * each.frame_rate).astype(int)]
            pulse.plot(each.beats, heights, ".", color=_MARK, markersize=4)
        pulse.set_ylim(0, 1.08)


def _cyclic(sheet: _Sheet, result: CyclicResult) -> None:
    novelty, *panels, segments = sheet.panels(
        ("Novelty", "", 0.8),
        ("Fourier tempogram", "BPM", 1.6),
        ("Cyclic Fourier tempogram", "class, as BPM", 1.3),
        ("Autocorrelation tempogram", "BPM", 1.6),
        ("Cyclic autocorrelation tempogram", "class, as BPM", 1.3),
        ("Segments", "BPM", 1.0),
    )
    _curve(novelty, result.novelty, result.frame_rate)
    pictures = result.fourier, result.cyclic_fourier, result.autocorrelation, result.cyclic_autocorrelation
    for index, (panel, picture) in enumerate(zip(panels, pictures, strict=True)):
        _tempogram(panel, picture, octaves=index % 2 == 0)
        _marks(panel, np.array([segment.start for segment in result.segments[1:]]), _LINE, 1.2)
    _segments(segments, result.segments, sheet.duration)


def _pairs(sheet: _Sheet, result: PairsResult) -> None:
    novelty, tempogram, maxima, candidates = sheet.panels(
        ("Novelty", "", 0.9),
        ("Tempogram", "BPM", 2.2),
        ("Local maxima of each frame", "BPM", 1.8),
        ("Candidates: strength, and count above each", "", 1.5),
        last_axis="BPM",
    )
    _curve(novelty, result.novelty, result.frame_rate)
    _tempogram(tempogram, result.tempogram)
    columns, rows = np.nonzero(result.maxima.values)
    maxima.plot(result.maxima.times[columns], result.maxima.bpms[rows], ".", color=_INK, markersize=2)
    maxima.set_ylim(*result.maxima.bpms[[0, -1]])
    bpms, strengths = [each.bpm for each in result.candidates], [each.strength for each in result.candidates]
    bars = candidates.bar(bpms, strengths, 0.06 * np.array(bpms), color=_FAINT)
    candidates.bar_label(bars, [str(each.count) for each in result.candidates], backgroundcolor="white", padding=4)
    candidates.margins(y=0.25)
    candidates.set_xlim(*result.maxima.bpms[[0, -1]])
    _named_tempi(candidates, slow=result.slow_bpm, fast=result.fast_bpm)


def _separation(sheet: _Sheet, result: SeparationResult) -> None:
    chroma, filterbank, tempogram, salience, periodicity = sheet.panels(
        ("Chroma of the harmonic part", "", 1.3),
        ("Filterbank of the percussive part", "band", 1.0),
        ("Resonator tempogram, with the refined local tempo", "BPM", 2.0),
        ("Beat salience and beats", "", 1.0),
        ("Periodicity", "", 1.4),
        last_axis="BPM",
    )
    times = np.arange(result.chroma.shape[1]) / result.frame_rate
    _mesh(chroma, times, np.arange(float(CHROMAS)), result.chroma.T, "gray_r")
    chroma.set_yticks([0, 2, 4, 5, 7, 9, 11], "CDEFGAB", fontsize=7)
    _mesh(filterbank, times, np.arange(1.0, len(result.filterbank) + 1), result.filterbank.T, "gray_r")
    _tempogram(tempogram, result.tempogram, octaves=True)
    _tempo_line(tempogram, result.tempogram.times, result.tempo_curve)
    _curve(salience, result.salience, result.frame_rate)
    _marks(salience, result.beats)
    periodicity.plot(result.tempogram.bpms, result.periodicity / (result.periodicity.max() or 1), color=_INK)
    _named_tempi(periodicity, slow=result.slow_bpm, fast=result.fast_bpm, fundamental=result.fundamental_bpm)


def _perceptual(sheet: _Sheet, result: PerceptualResult) -> None:
    pte = f"{result.pte_bpm:g} BPM" if result.pte_bpm else "no pulse"
    envelopes, segments, weights, correlation = sheet.panels(
        ("Band envelopes, each scaled to its peak", "from Hz", 2.0),
        ("Tempo of each segment", "BPM", 1.2),
        ("Its weight in the vote (IPTE)", "", 0.8),
        (f"Autocorrelation of the whole recording, with the threshold (PTE: {pte})", "share of lag 0", 2.0),
        last_axis="lag in seconds",
    )
    lows, lags = (0, *EDGES_HZ), np.arange(result.autocorrelation.shape[1]) / result.frame_rate
    for band, (low, bpm) in enumerate(zip(lows, result.band_bpms, strict=True)):
        pooled, step = _pooled(result.envelopes[band], _MOST_POINTS)
        heights = band + 0.9 * pooled / (pooled.max(initial=0) or 1)
        times = np.arange(len(pooled)) * step / result.frame_rate
        envelopes.fill_between(times, band, heights, color=f"C{band}", linewidth=0)
        label = f"from {low} Hz" + (f": {bpm:g} BPM" if bpm else "")
        correlation.plot(lags, result.autocorrelation[band], color=f"C{band}", linewidth=1, label=label)
    envelopes.set_yticks(range(len(lows)), map(str, lows))
    _segments(segments, result.segments, sheet.duration)
    starts, ends = (np.array([getattr(each, edge) for each in result.segments]) for edge in ("start", "end"))
    weights.bar(starts, result.weights, 0.98 * (ends - starts), align="edge", color=_FAINT)
    correlation.axhline(THRESHOLD, color=_INK, linestyle=":")
    correlation.set_xlim(0, lags[-1])
    correlation.legend(loc="upper right", ncols=3)
