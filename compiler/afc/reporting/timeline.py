"""A whole recording on one time axis."""

from typing import TYPE_CHECKING

import numpy as np

from afc.arrays import Array, Floats
from afc.display import clock, printable
from afc.events import Events, spans
from afc.events.kinds import NOT_MEASURED
from afc.events.waves import st_episodes
from afc.recordings import Span
from afc.reporting import figures
from afc.reporting.figures import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, Picture
from afc.running.analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 400
_TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400)
_RATE_COLOURS = {"pause": INK, "bradycardia": BLUE, "tachycardia": ORANGE}


def timeline(analysis: Analysis) -> Picture:
    """Heart rate, rhythm and quality, then ST level and risk where the run has them."""
    events, length = analysis.events, analysis.recording.length
    panels = {"heart rate": (_heart_rate, 3.0), "rhythm and quality": (_bands, 1.6)}
    if events.has("waves") and analysis.recording.calibrated:
        panels["ST level"] = (_st_level, 2.0)
    if events.has("risk") and len(events.of("risk")):
        panels["risk"] = (_risk, 1.4)
    heights = [height for _, height in panels.values()]
    inches = 0.5 + 0.45 * sum(heights)
    with figures.drawing(10, inches) as figure:
        margins = {"left": 0.075, "right": 0.97, "top": 1 - 0.1 / inches, "bottom": 0.3 / inches}
        rows = figure.subplots(len(panels), sharex=True, height_ratios=heights, gridspec_kw=margins)
        for axes, (draw, _) in zip(rows, panels.values(), strict=True):
            draw(axes, analysis)
        duration_s = length / events.fs
        step = next(
            (s for s in _TICKS_S if duration_s / s <= 10), duration_s // 864000 * 86400 + 86400
        )
        ticks = np.arange(0, duration_s + 1e-9, step)
        rows[-1].set_xticks(ticks, [clock(tick) for tick in ticks])
        rows[-1].set_xlim(0, max(duration_s, 1e-3))
        return figures.picture(figure, f"Timeline of {', '.join(panels)}")


def _heart_rate(axes: "Axes", analysis: Analysis) -> None:
    events, length = analysis.events, analysis.recording.length
    beats = events.of("beat")
    beats = beats[beats["rr_ms"] > 0]
    times_s, rates = beats["sample"] / events.fs, 60000 / beats["rr_ms"]
    size = float(np.clip(60 / np.sqrt(len(beats) + 1), 0.6, 3))
    axes.plot(times_s, rates, ".", color=BLUE, ms=size, alpha=0.55, rasterized=len(beats) > 300)
    axes.plot(*_medians(times_s, rates, length / events.fs), color=INK, lw=0.9)
    _shade(axes, events, spans.episodes(events, length, "af"), RED)
    low, high = np.percentile(rates, (0.1, 99.9)) if len(rates) else (60, 100)
    axes.set_ylim(max(0, low - 10), min(320, high + 10))
    axes.set_ylabel("beats a minute")


def _bands(axes: "Axes", analysis: Analysis) -> None:
    events, length = analysis.events, analysis.recording.length
    found, quality = spans.episodes(events, length), spans.qualities(events, length)
    bands = {}
    if events.has("verdict"):
        judged = spans.judged(events)
        bands["AF"] = [(figures.PALE_GREY, judged), (RED, [s for s in found if s.name == "af"])]
        bands["rate"] = [(c, [s for s in found if s.name == n]) for n, c in _RATE_COLOURS.items()]
    bands["quality"] = [
        (figures.PALE_GREEN, [span for span in quality if span.name == "good"]),
        (ORANGE, [span for span in quality if span.name == "noise"]),
        (PURPLE, [span for span in quality if span.name not in ("good", "noise")]),
    ]
    for row, layers in enumerate(bands.values()):
        for colour, stretches in layers:
            bars = _bars(events, stretches)
            axes.broken_barh(
                bars, (row - 0.35, 0.7), color=colour, lw=0.4, rasterized=len(bars) > 300
            )
    axes.set_yticks(range(len(bands)), list(bands))
    axes.set_ylim(len(bands) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def _st_level(axes: "Axes", analysis: Analysis) -> None:
    events, leads = analysis.events, analysis.plan.options.leads
    extent = 150.0
    for index, lead in enumerate(leads):
        rows = events.of("waves", lead=index)
        rows = rows[rows["st_level_uv"] != NOT_MEASURED]
        times_s, levels = _medians(
            rows["sample"] / events.fs, rows["st_level_uv"], analysis.recording.duration_s
        )
        colour = GREEN if index == 0 else f"C{index + 2}"
        axes.plot(times_s, levels, ".-", ms=1.5, lw=0.9, color=colour, label=f" {printable(lead)}")
        extent = max(extent, 1.1 * float(np.nanmax(np.abs(levels), initial=0)))
    if events.has("st_episode"):
        _shade(axes, events, [Span(e.start, e.end) for e in st_episodes(events)], GREEN)
    axes.axhline(0, color=GREY, lw=0.5)
    axes.set_ylim(-extent, extent)
    axes.set_ylabel("ST level, µV")
    axes.legend(loc="upper right", ncols=len(leads), borderpad=0, borderaxespad=0)


def _risk(axes: "Axes", analysis: Analysis) -> None:
    scores = analysis.events.of("risk")
    times_s = scores["sample"] / analysis.events.fs
    axes.plot(times_s, scores["score_permille"] / 1000, ".", ms=3, color=PURPLE, alpha=0.6)
    axes.plot(times_s, scores["mean_permille"] / 1000, lw=0.9, color=INK)
    axes.set_ylim(-0.05, 1.05)
    axes.set_ylabel("risk")


def _medians(times_s: Floats, values: Array, duration_s: float) -> tuple[Floats, Floats]:
    """Of stretches of at least 5 s; NaN where one is empty, so that a line breaks there."""
    edges = np.linspace(0, duration_s, int(np.clip(duration_s / 5, 2, _BINS)) + 1)
    parts = np.split(values, np.searchsorted(times_s, edges[1:-1]))
    medians = np.array([np.median(part) if len(part) else np.nan for part in parts])
    return (edges[:-1] + edges[1:]) / 2, medians


def _bars(events: Events, stretches: list[Span]) -> list[tuple[float, float]]:
    """Start and length in seconds, with those that adjoin as one."""
    joined: list[Span] = []
    for span in stretches:
        joins = joined and joined[-1].end == span.start
        joined.append(Span(joined.pop().start, span.end) if joins else span)
    return [(span.start / events.fs, (span.end - span.start) / events.fs) for span in joined]


def _shade(axes: "Axes", events: Events, stretches: list[Span], colour: str) -> None:
    across = axes.get_xaxis_transform()
    axes.broken_barh(
        _bars(events, stretches), (0, 1), transform=across, color=colour, alpha=0.1, lw=0
    )
