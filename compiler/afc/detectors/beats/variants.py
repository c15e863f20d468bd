"""Variants of a recording, which show the network what a few dozen patients seldom do.

They are its other leads and a mix of two, short strips, and scenes made of its own beats. Some
strips and scenes get noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from afc.arrays import Array, Floats
from afc.detectors.beats.excerpts import Excerpts
from afc.detectors.beats.kinds import S, V
from afc.detectors.beats.rhythms import invent_onset, invent_rhythm
from afc.detectors.beats.scenes import Piece, Stock, noise
from afc.recordings import LEAD_OFF, MISSING, ArraySignal, GivenBeats, Labels, Recording
from afc.scoring.beat_classes import reference_classes

STRIPS = 20
SCENES = 8
"""Of each lead."""
_STRETCHES, _ONSETS = 5, 4
"""Further scenes of each of the first two leads: in real rhythms, and where AF begins."""
_GAP_S = 10.5
"""Long enough for the C to forget the patient."""
_MOST_LEADS = 3
_LONGEST_S = 3600
"""The variants come from no more than this much of the start of a recording."""


def variants(
    recording: Recording, excerpts: Excerpts, random: Generator
) -> Iterator[tuple[Recording, float]]:
    """Each with its weight, under 1. A lead with few normal beats gives no strips or scenes."""
    assert not isinstance(recording.source, GivenBeats)
    length = min(recording.length, round(_LONGEST_S * recording.fs))
    leads = list(recording.source.read(0, length).T[:_MOST_LEADS])
    if len(leads) > 1:
        mixed = np.rint(0.5 * leads[0] + random.choice([-1, 1]) * 0.5 * leads[1]).astype(np.int32)
        leads.append(np.where(np.minimum(leads[0], leads[1]) > LEAD_OFF, mixed, MISSING))
    for number, signal in enumerate(leads):
        weight = 0.6 if number else 0.95
        if number:
            yield replace(recording, length=length, source=_lead(signal)), weight
        if stock := Stock.of(recording, signal):
            for made, noisy, share in _pieces(recording, stock, number, excerpts, random):
                if pieces := [piece for piece in made if piece]:
                    height_uv = stock.height_uv if noisy else 0.0
                    yield _joined(recording, pieces, height_uv, random), weight * share


def _pieces(
    recording: Recording, stock: Stock, lead: int, excerpts: Excerpts, random: Generator
) -> Iterator[tuple[Sequence[Piece | None], bool, float]]:
    """Each kind of piece, whether it may get noise, and its share of the lead's weight."""
    signal, with_v = stock.signal, len(stock.pools[V]) > 0
    yield [_strip(recording, signal, random) for _ in range(STRIPS)], True, 1.0
    yield [stock.scene(invent_rhythm(random, with_v), random) for _ in range(SCENES)], True, 0.5
    if lead < 2:
        # Evenly spaced strips show ectopic beats as seldom as they really come.
        length = round(10 * recording.fs)
        starts = range(lead * length, len(signal) - length, 2 * (lead + 1) * length)
        yield [_cut(recording, signal, start, length) for start in starts], False, 0.7
        rhythms = [invent_onset(random, with_v) for _ in range(_ONSETS)]
        rhythms += excerpts.draw(_STRETCHES, _ONSETS, with_v, random)
        yield [stock.scene(rhythm, random) for rhythm in rhythms], True, 0.42


def _lead(microvolts: Array) -> ArraySignal:
    return ArraySignal(("II",), microvolts.astype(np.int32)[:, None])


def _strip(recording: Recording, signal: Array, random: Generator) -> Piece | None:
    """About ten seconds, often around an ectopic beat."""
    labels, length = recording.labels, round(random.uniform(8, 14) * recording.fs)
    ectopic = labels.beat_samples[np.isin(reference_classes(recording), (S, V))]
    anchors = ectopic if len(ectopic) > STRIPS and random.random() < 0.4 else labels.beat_samples
    start = max(0, int(random.choice(anchors) - random.integers(length)))
    return _cut(recording, signal, start, length)


def _cut(recording: Recording, signal: Array, start: int, length: int) -> Piece | None:
    """None if it is unscored, has a gap, or lies mostly past the end."""
    labels, cut = recording.labels, signal[start : start + length]
    stop = start + len(cut)
    unscored = any(span.start < stop and span.end > start for span in labels.unscored)
    if unscored or len(cut) < length / 2 or cut.min() <= LEAD_OFF:
        return None
    held = (labels.beat_samples >= start) & (labels.beat_samples < stop)
    return Piece(cut.astype(float), labels.beat_samples[held] - start, labels.beat_symbols[held])


def _disturbed(piece: Piece, fs: float, height_uv: float, random: Generator) -> Floats:
    """The piece as it is, or with bursts of muscle noise or of electrode motion."""
    length, choice = len(piece.microvolts), random.random()
    if choice < 0.6 or not height_uv:
        return piece.microvolts
    low_hz, high_hz, most = (10, 50, 0.1) if choice < 0.72 else (0.7, random.uniform(2, 10), 0.3)
    bursts = np.abs(noise(length, fs, 0.02, 0.15, random))
    level_uv = height_uv * random.uniform(0.01, most)
    return piece.microvolts + level_uv * bursts * noise(length, fs, low_hz, high_hz, random)


def _joined(
    recording: Recording, pieces: Sequence[Piece], height_uv: float, random: Generator
) -> Recording:
    """The pieces with a gap after each, so that the detector starts afresh on every one."""
    gap = np.full(round(_GAP_S * recording.fs), MISSING)
    parts, beats, start = [], [], 0
    for piece in pieces:
        level = _disturbed(piece, recording.fs, height_uv, random)
        parts += [np.rint(level).clip(LEAD_OFF + 1, 2**31 - 1), gap]
        beats.append(piece.beats + start)
        start += len(level) + len(gap)
    labels = partial(Labels, np.concatenate(beats), np.concatenate([p.symbols for p in pieces]))
    return replace(recording, length=start, source=_lead(np.concatenate(parts)), read_labels=labels)
