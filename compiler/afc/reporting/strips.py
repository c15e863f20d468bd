"""Example stretches of the rhythm lead, on ECG paper."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from afc.arrays import Array, Floats
from afc.display import clock
from afc.events import BEAT_LABELS, Events, spans
from afc.events.kinds import NOT_MEASURED
from afc.events.waves import st_episodes
from afc.recordings import LEAD_OFF, GivenBeats
from afc.reporting import figures
from afc.reporting.figures import BLUE, GREEN, GREY, INK, ORANGE, RED, Picture
from afc.running.analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LENGTH_S = 8.0
MOST = 6

_MM_PER_S = 25
_HEIGHT_MM = 35
_TRACE_MM = 25
_GAINS_MM_PER_MV = (40, 20, 10, 5, 2.5, 1)
_BEAT_COLOURS = {"n": INK, "s": ORANGE, "v": RED, "q": GREY}
_WAVES = {("p_onset", "p_end"): GREEN, ("qrs_onset", "qrs_end"): INK, ("t_onset", "t_end"): BLUE}


def strips(analysis: Analysis) -> list[Picture]:
    """One for each kind of finding, none showing the same seconds as another."""
    recording = analysis.recording
    if isinstance(recording.source, GivenBeats):
        return []
    width = min(recording.length, round(LENGTH_S * recording.fs))
    chosen: dict[int, str] = {}
    for title, middle in _findings(analysis.events, recording.length):
        start = int(np.clip(middle - width // 2, 0, recording.length - width))
        if len(chosen) < MOST and all(abs(start - other) >= width * 0.75 for other in chosen):
            chosen[start] = title
    pictures = []
    for start, title in (chosen or {0: "The start"}).items():
        raw = recording.source.read(start, start + width)[:, 0]
        pictures.append(
            _strip(analysis, start, np.where(raw > LEAD_OFF, raw / 1000, np.nan), title)
        )
    return pictures


def _findings(events: Events, length: int) -> Iterator[tuple[str, int]]:
    beats, episodes = events.of("beat"), spans.episodes(events, length)
    trusted = beats["sample"][beats["rr_ms"] > 0]
    for span in episodes:
        trusted = trusted[(trusted < span.start) | (trusted > span.end)]
    if len(trusted):
        yield "Outside any episode", int(trusted[len(trusted) // 2])

    def longest(rhythm: str) -> list[tuple[int, int]]:
        found = [(span.start, span.end) for span in episodes if span.name == rhythm]
        return sorted(found, key=lambda span: span[0] - span[1])[:1]

    yield from (("In the longest AF episode", sum(span) // 2) for span in longest("af"))
    yield from (("The longest pause", sum(span) // 2) for span in longest("pause"))
    for label, title in (("v", "Ventricular"), ("s", "Supraventricular")):
        if events.has("beat_class") and len(
            found := events.of("beat_class", label=label)["sample"]
        ):
            nearby = np.searchsorted(found, found + 4 * events.fs) - np.arange(len(found))
            yield f"{title} beats, where they are densest", int(found[nearby.argmax()] + events.fs)
    if events.has("st_episode") and (shifts := st_episodes(events)):
        worst = max(shifts, key=lambda episode: abs(episode.deviation_uv))
        yield "In the largest ST episode", (worst.start + worst.end) // 2
    if poor := [span for span in spans.qualities(events, length) if span.name != "good"]:
        span = max(poor, key=lambda span: span.end - span.start)
        yield f"Signal quality turns to {span.name.replace('_', ' ')}", span.start
    for rhythm in ("tachycardia", "bradycardia"):
        yield from ((f"In the longest {rhythm}", sum(span) // 2) for span in longest(rhythm))


def _strip(analysis: Analysis, start: int, millivolts: Floats, title: str) -> Picture:
    events, present = analysis.events, millivolts[~np.isnan(millivolts)]
    low, high = (present.min(), present.max()) if len(present) else (0.0, 0.0)
    gains = _GAINS_MM_PER_MV if high - low < 0.6 else _GAINS_MM_PER_MV[2:]
    gain = next((g for g in gains if g * (high - low) <= _TRACE_MM), gains[-1])
    middle = (low + high) / 2 if gain * (high - low) <= _TRACE_MM else np.median(present)
    width_mm = LENGTH_S * _MM_PER_S
    with figures.drawing(10, 10 * _HEIGHT_MM / width_mm) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width_mm), ylim=(0, _HEIGHT_MM))
        axes.set_axis_off()
        for step, colour in ((1, "#fbe6e3"), (5, "#f1b5ad")):
            axes.vlines(np.arange(0, width_mm + 1, step), 0, _HEIGHT_MM, color=colour, lw=0.5)
            axes.hlines(np.arange(0, _HEIGHT_MM + 1, step), 0, width_mm, color=colour, lw=0.5)
        across = np.arange(len(millivolts)) * (_MM_PER_S / events.fs)
        axes.plot(across, 17 + (millivolts - middle) * gain, color=INK, lw=0.8)
        _mark(axes, events, start, start + len(millivolts))
        scale = f"{gain:g} mm/mV" if analysis.recording.calibrated else "gain unknown"
        place = f"{clock(start / events.fs)}, lead {analysis.plan.options.leads[0]}"
        return figures.picture(figure, f"{title}. From {place}; {_MM_PER_S} mm/s, {scale}.")


def _mark(axes: "Axes", events: Events, start: int, stop: int) -> None:
    """Each beat's class above the trace, and a bar under each of its waves."""
    mm = _MM_PER_S / events.fs

    def shown(name: str, **where: int) -> Array:
        rows = events.of(name, **where)
        return rows[(rows["sample"] >= start) & (rows["sample"] < stop)]

    classes = (
        dict(shown("beat_class")[["sample", "label"]].tolist()) if events.has("beat_class") else {}
    )
    for sample in shown("beat")["sample"].tolist():
        label = BEAT_LABELS[classes[sample]] if sample in classes else None
        text, colour = (label.upper(), _BEAT_COLOURS[label]) if label else ("•", INK)
        axes.text((sample - start) * mm, 31.3, text, color=colour, ha="center", weight="bold")
    for beat in shown("waves", lead=0) if events.has("waves") else ():
        for (first, last), colour in _WAVES.items():
            limits = [
                (beat["sample"] + beat[key] - start) * mm
                for key in (first, last)
                if beat[key] != NOT_MEASURED
            ]
            axes.plot(limits, [2.2] * len(limits), color=colour, lw=3, solid_capstyle="butt")
            axes.vlines(limits, 1.6, 30, color=colour, lw=0.4, alpha=0.55)
