"""From labelled recordings to a trained classifier and its scores."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from afc.arrays import Bools, Ints
from afc.detectors.beats import methods, network_training, paper_training
from afc.detectors.beats.examples import Examples, collect
from afc.detectors.beats.excerpts import Excerpts
from afc.detectors.beats.kinds import N, Q
from afc.detectors.beats.logistic import Logistic
from afc.detectors.beats.network import Network
from afc.detectors.beats.variants import variants
from afc.errors import InputError
from afc.model import Model, Trained
from afc.parallel import map_jobs
from afc.plugins import TrainSettings
from afc.progress import log
from afc.recordings import GivenBeats, Recording
from afc.scoring.beat_classes import class_figures, reference_classes

FEWEST_BEATS = 5
"""Of normal beats, and of ectopic ones."""
_FOLDS = 3


def train(recordings: Sequence[Recording], settings: TrainSettings) -> Trained:
    """Fit to all the patients. The scores come from cross-validation over them."""
    method = settings.options["method"]
    paper = methods.on_paper_features(method)
    paper_training.candidates(settings.options)
    examples = gather(recordings, settings.model, paper, settings.seed, settings.jobs)
    if not _teaches(examples):
        raise InputError(
            f"beats needs at least {FEWEST_BEATS} normal and {FEWEST_BEATS} ectopic (S or V) "
            "beats to learn from; add recordings whose annotations have them"
        )
    fit = paper_training.fit if paper else network_training.fit
    trained = fit(examples, settings)
    folds = _folds(examples, settings.seed)
    trials = [(fit(examples[~fold], settings), examples[fold & examples.real]) for fold in folds]
    metric = "mean F1 of S and V, " + ("patients held out" if folds else "training beats")
    scored = [
        {"label": label, **_figures(confusion), "metric": metric}
        for label, confusion in _confusions(trials or [(trained, examples[examples.real])]).items()
    ]
    scores = {**scored[0], **trained.scores, "sizes": scored if len(scored) > 1 else []}
    return Trained(trained.params, trained.arrays, scores=scores)


def gather(
    recordings: Sequence[Recording], model: Model, paper: bool, seed: int = 0, jobs: int = 1
) -> Examples:
    """The paper's features of each recording, or the network's of it and of its variants.

    A recording without a waveform only lends its rhythm to the variants of the others.
    """
    lenders = [r for r in recordings if isinstance(r.source, GivenBeats)]
    recordings = [r for r in recordings if not isinstance(r.source, GivenBeats)]
    if lenders and (paper or not recordings):
        raise InputError("beats learns from waveforms; give recordings that have them, no --beats")
    labelled = [r for r in recordings if (reference_classes(r) != Q).any()]
    if not labelled:
        raise InputError(
            "no recording has labelled beats; put annotation files (.atr) beside the recordings"
        )
    if len(labelled) < len(recordings):
        log.warning("%d recordings have no labelled beats", len(recordings) - len(labelled))
    method, blank = ("logistic", Logistic.blank()) if paper else ("network", Network.blank())
    model |= Model({"beats": Trained({"method": method}, blank.arrays())})
    excerpts = Excerpts.of(lenders, np.random.default_rng(seed))
    work = partial(_examples, model, paper, excerpts, seed)
    return Examples.join(map_jobs(work, list(enumerate(labelled)), jobs, "beat features"))


def _examples(
    model: Model, paper: bool, excerpts: Excerpts, seed: int, item: tuple[int, Recording]
) -> Examples:
    number, recording = item
    made = () if paper else variants(recording, excerpts, np.random.default_rng([seed, number]))
    parts = [collect(variant, model, paper, weight) for variant, weight in made]
    return Examples.join([collect(recording, model, paper), *parts])


def _teaches(examples: Examples) -> bool:
    labels = examples.labels[examples.real]
    return bool(min((labels == N).sum(), ((labels != N) & (labels != Q)).sum()) >= FEWEST_BEATS)


def _folds(examples: Examples, seed: int) -> list[Bools]:
    """The rows of each fold of whole patients; none if the rest could not teach."""
    patients = np.random.default_rng(seed).permutation(np.unique(examples.patients))
    count = min(_FOLDS, len(patients))
    folds = [np.isin(examples.patients, patients[first::count]) for first in range(count)]
    return folds if all(_teaches(examples[~fold]) for fold in folds) else []


def _confusions(trials: Sequence[tuple[Trained, Examples]]) -> dict[str, Ints]:
    """For each size, how the trials' classifiers label the beats kept from them."""
    confusions: dict[str, Ints] = {}
    for trained, tested in trials:
        for label, classifier in methods.versions(trained).items():
            confusion = confusions.setdefault(label, np.zeros((Q + 1, Q + 1), np.int64))
            if len(tested):
                answers = classifier.predict(tested.features, tested.noisy)
                np.add.at(confusion, (tested.labels, answers), 1)
    return confusions


def _figures(confusion: Ints) -> dict[str, Any]:
    figures = class_figures(confusion)
    ectopic = {name: figures[name] for name in ("s_f1", "v_f1")}
    mean = np.mean([value for value in ectopic.values() if value is not None])
    return {**ectopic, "accuracy": float(mean)}
