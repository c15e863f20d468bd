"""Fitting qrs. The networks' inputs depend on their own past answers, so it goes in rounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from afc.arrays import Array, Bools, Ints, runs
from afc.detectors.qrs import clips
from afc.detectors.qrs.clips import FS, Clip
from afc.detectors.qrs.network import RHYTHM, SHAPE, Network, fit, untrained
from afc.errors import InputError
from afc.events import Events
from afc.model import Model, Trained
from afc.plugins import BuildOptions, TrainSettings
from afc.progress import progress
from afc.recordings import LEAD_OFF, MISSING, ArraySignal, GivenBeats, Recording
from afc.recordings.resample import resample
from afc.recordings.synth import Heart, synthesize
from afc.running.analysis import analyse
from afc.scoring.beats import TOLERANCE_S, match_beats
from afc.scoring.ratios import percent

_FEWEST_BEATS = 20
_LONGEST_SOURCE_S = 7200
"""Of a longer recording only evenly spread parts are read, to bound the memory."""
_ROUNDS = ((0.15, 0.02), (0.3, 0.015), (1.0, 0.01))
"""Each round's share of the clips and of the steps, and its learning rate."""


@dataclass(frozen=True, eq=False)
class _Material:
    """Clips joined by gaps."""

    recording: Recording
    beats: Ints
    noisy: Bools


def train(recordings: Sequence[Recording], settings: TrainSettings) -> Trained:
    """Fit both networks, from those of `settings.base` if there is one."""
    random = np.random.default_rng(settings.seed)
    sources, noises = _sources(recordings)
    minutes = settings.options["minutes"]
    if settings.base is None:
        shape, rhythm = untrained(SHAPE, 25, 0.0, random), untrained(RHYTHM, 0, 0.0, random)
    else:
        try:
            shape, rhythm = Network.load(SHAPE, settings.base), Network.load(RHYTHM, settings.base)
        except ValueError as error:
            raise InputError(f"qrs in --model is damaged ({error}); train without it") from None
    rounds = _ROUNDS if settings.base is None else ((1.0, 0.002),)
    with progress("training qrs", len(rounds)) as advance:
        for share, rate in rounds:
            material = _material(sources, noises, max(minutes * share, 10), random)
            steps = round(share * (3000 + 8 * minutes))
            examples = _shape_examples(material, _run(material, shape, rhythm))
            shape = fit(shape, *examples, steps, rate, random)
            for pace in (rate, rate / 2):
                examples = _rhythm_examples(material, _run(material, shape, rhythm))
                rhythm = fit(rhythm, *examples, steps // 2, pace, random)
            advance(1)
    found = _run(material, shape, rhythm).of("beat")["sample"]
    matched = len(match_beats(material.beats, found, TOLERANCE_S * FS)[0])
    return Trained(
        arrays=shape.arrays() | rhythm.arrays(),
        scores={
            "measured_on": "the training clips, with their added noise",
            "se": percent(matched, len(material.beats)),
            "ppv": percent(matched, len(found)),
        },
        records=settings.base.records if settings.base else (),
    )


def _sources(recordings: Sequence[Recording]) -> tuple[list[Clip], list[Array]]:
    """The labelled stretches of ECG, and the recordings that are labelled as noise alone."""
    sources: list[Clip] = []
    noises: list[Array] = []
    for recording in recordings:
        if isinstance(recording.source, GivenBeats):
            raise InputError(
                f"{recording.name} gives beat times and no waveform; "
                "train qrs on ECG recordings, without --beats"
            )
        if len(recording.labels.beat_samples):
            sources += _stretches(recording)
        elif recording.labels.strip == "~":
            noises += [clip.microvolts for clip in _stretches(recording)]
        else:
            raise InputError(
                f"{recording.name} has no beat labels; "
                "train qrs on WFDB records that have an .atr file"
            )
    if (count := sum(len(clip.beats) for clip in sources)) < _FEWEST_BEATS:
        raise InputError(
            f"the recordings have {count} labelled beats in readable signal; "
            f"give qrs at least {_FEWEST_BEATS}"
        )
    return sources, noises


def _stretches(original: Recording) -> Iterator[Clip]:
    """Each lead's stretches that are readable and labelled, at the rate of the clips."""
    recording = resample(original, FS)
    assert not isinstance(recording.source, GivenBeats)
    beats = recording.labels.beat_samples
    first, last = 0, recording.length
    if len(beats):  # Labels often cover only part of a recording.
        first, last = max(first, beats[0] - int(0.3 * FS)), min(last, beats[-1] + int(0.3 * FS))
    piece = int(1800 * FS)
    stride = max(piece, int((last - first) * 1800 / _LONGEST_SOURCE_S))
    for start in range(first, last, stride):
        for lead in recording.source.read(start, min(start + piece, last)).T:
            usable = lead > LEAD_OFF
            for span in recording.labels.unscored:
                usable[max(0, span.start - start) : max(0, span.end - start)] = False
            for a, b in runs(usable):
                if usable[a] and b - a >= 3 * FS:
                    inside = beats[(beats >= start + a) & (beats < start + b)] - start - a
                    yield Clip(lead[a:b].astype(np.float32), inside)


def _material(
    sources: Sequence[Clip], noises: Sequence[Array], minutes: float, random: np.random.Generator
) -> _Material:
    # Short recordings count for more than their length: each is another heart or lead.
    shares = np.sqrt([len(source.microvolts) for source in sources])
    shares = np.cumsum(shares / shares.sum())
    signals, beats, noisy, length = [], [], [], 0
    while length < minutes * 60 * FS:
        kind = random.random()
        if kind < 0.05:
            clip = clips.heartless(noises, random)
        elif kind < 0.08:
            clip = clips.vary(_synthetic(random), noises, random)
        else:
            source = sources[np.searchsorted(shares[:-1], random.random())]
            clip = clips.vary(source, noises, random)
        signals += [
            np.rint(clip.microvolts).clip(-1e9, 1e9).astype(np.int32),
            np.array([MISSING], np.int32),
        ]
        noisy += [
            np.zeros(len(clip.microvolts), bool) if clip.noisy is None else clip.noisy,
            np.zeros(1, bool),
        ]
        beats.append(clip.beats + length)
        length += len(clip.microvolts) + 1
    signal = ArraySignal(("II",), np.concatenate(signals)[:, None])
    return _Material(
        Recording("clips", FS, length, signal), np.concatenate(beats), np.concatenate(noisy)
    )


def _synthetic(random: np.random.Generator) -> Clip:
    """Rates and T waves that recordings seldom hold."""
    heart = Heart(rate_bpm=20 * 15 ** random.random(), t_wave_uv=random.uniform(-600, 1500))
    kinds = ("sinus", "af", "ectopy") if heart.rate_bpm < 150 else ("sinus",)
    made = synthesize(
        f"{random.choice(kinds)}:30", fs=FS, seed=int(random.integers(2**31)), heart=heart
    )
    assert isinstance(made.source, ArraySignal)
    return Clip(made.source.microvolts[:, 0], made.labels.beat_samples)


def _run(material: _Material, shape: Network, rhythm: Network) -> Events:
    model = Model({"qrs": Trained(arrays=shape.arrays() | rhythm.arrays())})
    return analyse(material.recording, model, ["qrs"], BuildOptions(trace=True)).events


def _true_candidates(material: _Material, events: Events) -> Ints:
    """The time of the candidate that is nearest to each beat, if any is near."""
    times = events.of(SHAPE.trace.name)["sample"]
    if not len(times):
        raise InputError("the recordings hold no signal that could be beats; check --unit")
    _, nearest = match_beats(material.beats, times, 0.12 * FS)
    return np.asarray(times[nearest], np.int64)


def _shape_examples(material: _Material, events: Events) -> tuple[Array, Array, Array]:
    traced = events.of(SHAPE.trace.name)
    is_beat = np.isin(traced["sample"], _true_candidates(material, events))
    importance = np.where(material.noisy[traced["sample"]], 0.5, 1.0)
    return SHAPE.unpack(traced), is_beat[:, None], importance[:, None]


def _rhythm_examples(material: _Material, events: Events) -> tuple[Array, Array, Array]:
    traced = events.of(RHYTHM.trace.name)
    is_beat = np.isin(traced["sample"], _true_candidates(material, events))
    noisy = material.noisy[traced["sample"]]
    importance = np.column_stack([np.where(noisy, 0.5, 1.0), np.full(len(noisy), 0.2)])
    return RHYTHM.unpack(traced), np.column_stack([is_beat, noisy]), importance
