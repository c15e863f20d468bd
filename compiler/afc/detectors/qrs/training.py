"""Fitting qrs. The networks' inputs depend on their own past answers, so it goes in rounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from afc.arrays import Ints
from afc.detectors.qrs.clips import FS
from afc.detectors.qrs.material import Material, draw, read_sources
from afc.detectors.qrs.network import RHYTHM, SHAPE, UNIT, Examples, Network, fit, untrained
from afc.errors import InputError
from afc.events import Events
from afc.model import Model, Trained
from afc.plugins import BuildOptions, TrainSettings
from afc.progress import progress
from afc.recordings import Recording
from afc.running.analysis import analyse
from afc.scoring.beats import TOLERANCE_S, match_beats
from afc.scoring.ratios import percent

_FIRST_SCORE = 40
"""Above the shape scores that white noise reaches."""
_UNGUARDED = {"caution": 0, "first_score": -128}
"""While they are fitted, the networks see every candidate and decide alone."""
_EAGERNESS = 3
"""In log odds."""
_EAGER_IMPORTANCE = 0.3
_QRS_REACH_S = 0.125
_ENVELOPE_INPUT = 23
"""The shape network's input that compares a candidate with the tallest recent one."""
_LEVEL_INPUT = 1
"""The rhythm network's input that compares a candidate with the beats, at 32 to the octave."""
_HEIGHT_INPUT = 24
"""The shape network's input that compares a candidate with the activity around it."""
_ROUNDS = ((0.1, 0.03), (0.2, 0.03), (0.5, 0.02), (1.0, 0.006))
"""Each round's share of the clips and of the steps, and its learning rate."""


def train(recordings: Sequence[Recording], settings: TrainSettings) -> Trained:
    """Fit both networks, from those of `settings.base` if there is one."""
    random = np.random.default_rng(settings.seed)
    sources, noises = read_sources(recordings)
    minutes = settings.options["minutes"]
    if settings.base is None:
        shape, rhythm = (
            untrained(SHAPE, _ENVELOPE_INPUT, 0.0, random),
            untrained(RHYTHM, 0, 0.0, random),
        )
    else:
        try:
            shape, rhythm = Network.load(SHAPE, settings.base), Network.load(RHYTHM, settings.base)
        except ValueError as error:
            raise InputError(f"qrs in --model is damaged ({error}); train without it") from None
    rounds = _ROUNDS if settings.base is None else ((1.0, 0.002),)
    with progress("training qrs", len(rounds)) as advance:
        for share, rate in rounds:
            material = draw(sources, noises, max(minutes * share, 10), random)
            steps = round(share * (3000 + 3 * minutes))
            examples = _gather(_shape_examples, material, shape, rhythm)
            shape = fit(shape, examples, steps, rate, random)
            for pace in (rate, rate / 3):
                examples = _gather(_rhythm_examples, material, shape, rhythm)
                rhythm = fit(rhythm, examples, steps // 2, pace, random)
            advance(1)
    params = {"caution": settings.options["caution"], "first_score": _FIRST_SCORE}
    found = _run(material, shape, rhythm, params).of("beat")["sample"]
    matched = len(match_beats(material.beats, found, TOLERANCE_S * FS)[0])
    return Trained(
        params=params,
        arrays=shape.arrays() | rhythm.arrays(),
        scores={
            "measured_on": "the training clips, with their added noise",
            "se": percent(matched, len(material.beats)),
            "ppv": percent(matched, len(found)),
        },
        records=settings.base.records if settings.base else (),
    )


def _run(
    material: Material, shape: Network, rhythm: Network, params: Mapping[str, int] = _UNGUARDED
) -> Events:
    model = Model({"qrs": Trained(params, shape.arrays() | rhythm.arrays())})
    return analyse(material.recording, model, ["qrs"], BuildOptions(trace=True)).events


def _gather(
    examples_of: Callable[[Material, Events], Examples],
    material: Material,
    shape: Network,
    rhythm: Network,
) -> Examples:
    """Examples from the detector as it is, and from one that takes too much for beats.

    A T wave that is taken for a beat becomes a template and a part of the rhythm. Without the
    second run the networks would seldom see that state, and would not learn to leave it.
    """
    eager = replace(rhythm, output_biases=rhythm.output_biases.copy())
    eager.output_biases[0] = min(int(eager.output_biases[0]) + _EAGERNESS * UNIT**2, 2**15 - 1)
    usual, rash = (examples_of(material, _run(material, shape, r)) for r in (rhythm, eager))
    rash = rash._replace(importance=rash.importance * _EAGER_IMPORTANCE)
    return Examples(*map(np.concatenate, zip(usual, rash, strict=True)))


def _match(material: Material, events: Events) -> tuple[Ints, Ints]:
    """The times of the candidates that lie in a QRS complex, and of the sharpest in each."""
    traced = events.of(SHAPE.trace.name)
    times, beats = traced["sample"], material.beats
    owner = np.searchsorted((beats[1:] + beats[:-1]) / 2, times)
    distance_s = np.abs(times - beats[owner]) / FS
    near = np.flatnonzero(distance_s <= _QRS_REACH_S)
    # Labels do not all sit on the same wave of a complex, so being nearest is not enough.
    merit = SHAPE.unpack(traced)[near, _HEIGHT_INPUT] - 1000 * np.maximum(
        distance_s[near] - 0.05, 0
    )
    ranked = near[np.lexsort((-merit, owner[near]))]
    return times[near], times[ranked[np.unique(owner[ranked], return_index=True)[1]]]


def _shape_examples(material: Material, events: Events) -> Examples:
    traced = events.of(SHAPE.trace.name)
    near, best = (np.isin(traced["sample"], times) for times in _match(material, events))
    importance = np.where(material.noise[traced["sample"]] > 0.17, 0.6, 1.0) * (best | ~near)
    return Examples(SHAPE.unpack(traced), best[:, None], importance[:, None])


def _rhythm_examples(material: Material, events: Events) -> Examples:
    traced = events.of(RHYTHM.trace.name)
    near, best = (np.isin(traced["sample"], times) for times in _match(material, events))
    noise = material.noise[traced["sample"]]
    # Noise is what rivals the beats, or is weaker but leads to mistakes nearby.
    found = events.of("beat")["sample"]
    hit, used = match_beats(material.beats, found, TOLERANCE_S * FS)
    wrong = np.sort(np.concatenate([np.delete(material.beats, hit), np.delete(found, used)]))
    first, last = (np.searchsorted(wrong, traced["sample"] + s * FS) for s in (-3, 3))
    noisy = (noise > 0.2) | ((noise > 0.05) & (last > first))
    # A missed beat costs more than a false one, except in noise, and except where the candidate is
    # tiny: there it may be a P wave in a ventricular standstill, which must not be hidden.
    inputs = RHYTHM.unpack(traced)
    tiny = (inputs[:, _LEVEL_INPUT] < -80) & (inputs[:, 0] < 16)
    cost = np.select(
        [noise > 0.08, tiny],
        [np.where(near, 0.55, 0.85), np.where(near, 0.5, 3)],
        np.where(near, 2.5, 1),
    )
    importance = np.column_stack(
        [cost * np.where(best | ~near, 1, 0.1), np.where(noisy, 0.3, 0.15)]
    )
    return Examples(inputs, np.column_stack([best, noisy]), importance)
