"""A seeded ECG generator whose beats, waves and rhythms are known exactly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from afc.arrays import Floats
from afc.errors import InputError, unknown
from afc.recordings.labels import AF, WAVE_POINTS, Labels, Span
from afc.recordings.leads import canonical
from afc.recordings.recording import LEAD_OFF, ArraySignal, Recording

SEGMENTS = ("sinus", "af", "ectopy", "noise", "lead-off")
DEFAULT_SCRIPT = "sinus:300,af:270,sinus:60,ectopy:60,noise:20,lead-off:10,sinus:30"
MAX_DURATION_S = 7 * 86400

# The limb leads obey III = II - I and the augmented-lead identities.
_LEAD_GAINS = {"I": 0.7, "II": 1.0, "III": 0.3, "aVR": -0.85, "aVL": 0.2, "aVF": 0.65}
_LEAD_GAINS |= {"V1": -0.6, "V2": -0.9, "V3": 0.8, "V4": 1.3, "V5": 1.2, "V6": 0.9}
# Each QRS complex as smooth lobes: start and end in seconds from the R peak, and height in µV.
_NORMAL_QRS = ((-0.044, -0.012, -110.0), (-0.030, 0.030, 1200.0), (0.012, 0.050, -260.0))
_VENTRICULAR_QRS = ((-0.070, 0.070, 1700.0), (0.030, 0.095, -450.0))


@dataclass(frozen=True)
class Heart:
    """What stays the same through a synthetic recording."""

    rate_bpm: float = 72.0
    breathing: float = 0.03
    """Depth of sinus arrhythmia, as a share of the RR interval."""
    t_wave_uv: float = 300.0
    st_level_uv: float = 0.0
    wander_uv: float = 60.0
    mains_uv: float = 10.0
    mains_hz: float = 50.0
    hiss_uv: float = 6.0
    offset_uv: float = 0.0


def synthesize(
    script: str = DEFAULT_SCRIPT,
    *,
    fs: float = 500.0,
    seed: int = 0,
    leads: Sequence[str] = ("II",),
    heart: Heart | None = None,
    name: str = "synth",
) -> Recording:
    """Make a labelled recording from a script such as `sinus:60,af:120` (seconds)."""
    heart = heart or Heart()
    if not 50 <= fs <= 8000 or not 15 <= heart.rate_bpm <= 320 or seed < 0:
        raise InputError("give a rate of 50 to 8000 Hz, 15 to 320 beats a minute and a seed >= 0")
    for lead in leads:
        if canonical(lead) not in _LEAD_GAINS:
            raise unknown("lead", lead, _LEAD_GAINS)
    random = np.random.default_rng(seed)
    segments = _parse(script, fs)
    length = segments[-1].end
    times, symbols, in_af = _beats(segments, fs, heart, random)
    cardiac = np.zeros(length)
    limits = np.full((len(times), len(WAVE_POINTS)), np.nan)
    rr_s = np.diff(times, append=times[-1:] + 60 / heart.rate_bpm)
    for beat, time in enumerate(times):
        cycle_s = min(60 / heart.rate_bpm, float(rr_s[beat]))
        limits[beat] = fs * _draw_beat(
            cardiac, fs, time, symbols[beat], in_af[beat], cycle_s, heart
        )
    cardiac += _disturbance(segments, fs, heart, random)
    gains = [_LEAD_GAINS[canonical(lead)] for lead in leads]
    microvolts = np.rint(np.outer(cardiac, gains) + heart.offset_uv).astype(np.int32)
    samples = np.rint(times * fs).astype(np.int64)
    seen = np.ones(len(samples), bool)
    off = tuple(span._replace(name="unreadable") for span in segments if span.name == "lead-off")
    for span in off:
        microvolts[span.start : span.end] = LEAD_OFF
        seen &= (samples < span.start) | (samples >= span.end)
    rhythms: list[Span] = []
    for span in segments:
        rhythm = AF if span.name == "af" else "N"
        joins = bool(rhythms) and rhythms[-1].name == rhythm
        rhythms.append(Span(rhythms.pop().start if joins else span.start, span.end, rhythm))
    waves = dict.fromkeys(leads, limits[seen])
    labels = partial(
        Labels, samples[seen], np.array(symbols, "U1")[seen], tuple(rhythms), off, waves
    )
    return Recording(name, fs, length, ArraySignal(tuple(leads), microvolts), labels)


def _parse(script: str, fs: float) -> list[Span]:
    segments, now_s = [], 0.0
    for part in script.split(","):
        kind, _, text = part.strip().partition(":")
        if kind not in SEGMENTS:
            raise unknown("segment", kind, SEGMENTS)
        try:
            seconds = float(text)
        except ValueError:
            seconds = math.nan
        if not 1 <= seconds <= MAX_DURATION_S - now_s:
            raise InputError(
                f"bad segment {part!r}; write it as {kind}:60, in seconds, from 1 s up to a week"
            )
        segments.append(Span(round(now_s * fs), round((now_s + seconds) * fs), kind))
        now_s += seconds
    return segments


def _beats(
    segments: list[Span], fs: float, heart: Heart, random: np.random.Generator
) -> tuple[Floats, list[str], list[bool]]:
    times, symbols, in_af = [], [], []
    now_s, symbol, drift, owed_s = 0.45, "N", 0.0, 0.0
    for span in segments:
        while now_s < min(span.end, segments[-1].end - 0.15 * fs) / fs:
            times.append(now_s)
            symbols.append(symbol)
            in_af.append(span.name == "af")
            drift = 0.95 * drift + random.normal(0, 0.006)
            rr_s = 60 / heart.rate_bpm * (1 + drift + heart.breathing * math.sin(1.57 * now_s))
            after_normal, symbol = symbol == "N", "N"
            if owed_s:
                rr_s, owed_s = rr_s + owed_s, 0.0
            elif span.name == "af":
                rr_s *= 0.42 + random.gamma(4.0, 0.1)
            elif span.name == "ectopy" and after_normal and random.random() < 0.2:
                symbol = "V" if random.random() < 0.5 else "A"
                early_s = rr_s * random.uniform(0.28, 0.38)
                rr_s, owed_s = rr_s - early_s, early_s * (1.0 if symbol == "V" else 0.25)
            now_s += rr_s
    return np.array(times), symbols, in_af


def _draw_beat(
    signal: Floats, fs: float, time: float, symbol: str, in_af: bool, cycle_s: float, heart: Heart
) -> Floats:
    """Add one beat to the signal, and return its WAVE_POINTS in seconds."""

    def shape(points_s: Sequence[float], levels_uv: Sequence[float], power: float = 2.0) -> None:
        """A curve through the points that is level at each peak."""
        first = max(0, math.ceil((time + points_s[0]) * fs))
        index = np.arange(first, min(len(signal), int((time + points_s[-1]) * fs) + 1))
        height = max(levels_uv, key=abs)
        phase = np.interp(index / fs - time, points_s, np.divide(levels_uv, height or 1))
        signal[index] += height * np.sin(phase * np.pi / 2) ** power

    lobes = _VENTRICULAR_QRS if symbol == "V" else _NORMAL_QRS
    for start, end, height in lobes:
        shape((start, (start + end) / 2, end), (0, height, 0), 1.5)
    onset, j_point = lobes[0][0], lobes[-1][1]
    p_wave = (math.nan,) * 3
    if symbol != "V" and not in_af:
        p_wave = (-0.165, -0.125, -0.085) if symbol == "A" else (-0.200, -0.150, -0.100)
        shape(p_wave, (0, -90 if symbol == "A" else 130, 0), 1.3)
    st_s = 0.31 * math.sqrt(min(cycle_s, 1.4))
    t_wave = tuple(j_point + share * st_s for share in (0.36, 0.72, 1.0))
    shape(t_wave, (0, -450 if symbol == "V" else heart.t_wave_uv, 0), 1.3)
    level = heart.st_level_uv
    shape((j_point - 0.03, j_point, t_wave[1], t_wave[2]), (0, level, level, 0))
    if symbol != "V" and not heart.t_wave_uv:
        t_wave = (math.nan,) * 3
    return np.array([time + point for point in (*p_wave, onset, 0.0, j_point, *t_wave)])


def _disturbance(
    segments: list[Span], fs: float, heart: Heart, random: np.random.Generator
) -> Floats:
    """Wander, mains, amplifier hiss, the f waves of AF and electrode motion."""
    angle = 2 * np.pi * np.arange(segments[-1].end) / fs
    total = heart.wander_uv * (0.7 * np.sin(0.23 * angle) + 0.3 * np.sin(0.07 * angle + 1))
    total += heart.mains_uv * np.sin(heart.mains_hz * angle)
    total += random.normal(0, heart.hiss_uv, len(angle))
    for start, end, kind in segments:
        if kind == "af":
            total[start:end] += 35 * np.sin(
                6.1 * angle[start:end] + 2 * np.sin(0.4 * angle[start:end])
            )
        elif kind == "noise":
            spectrum = np.fft.rfft(random.normal(size=end - start))
            hertz = np.fft.rfftfreq(end - start, 1 / fs)
            motion = np.fft.irfft(
                spectrum * (hertz > 0.5) / np.hypot(1, hertz / 10) ** 2, end - start
            )
            edge = np.minimum(np.arange(end - start), np.arange(end - start)[::-1]) / (0.2 * fs)
            total[start:end] += 700 * motion / motion.std() * np.minimum(edge, 1)
    return np.asarray(total, np.float64)
