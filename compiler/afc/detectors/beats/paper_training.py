"""The paper's two classifiers, each with its own way of ranking the features."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from afc.arrays import Array, Ints
from afc.detectors.beats.examples import Examples
from afc.detectors.beats.forest import Forest
from afc.detectors.beats.kinds import PAPER_FEATURES, Q
from afc.detectors.beats.logistic import Logistic
from afc.errors import InputError, unknown
from afc.model import Trained
from afc.plugins import TrainSettings

_NAMES = tuple(PAPER_FEATURES)


def candidates(options: Mapping[str, Any]) -> Ints:
    """The places of the features that `--features` names."""
    names = {name.strip() for name in options["features"].split(",")}
    for name in sorted(names - set(_NAMES)):
        raise unknown("feature", name, _NAMES)
    if options["method"] == "network" and min(len(names), options["keep"]) < len(_NAMES):
        raise InputError("--features and --keep need --method forest or --method logistic")
    if options["leaves"] == 1:
        raise InputError("a tree of one leaf decides nothing; give --leaves 2 or more, or 0")
    return np.array(sorted(map(_NAMES.index, names)))


def undersample(labels: Ints, seed: int) -> Ints:
    """Rows that hold as many of each class as the rarest has."""
    random = np.random.default_rng(seed)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    fewest = min(map(len, groups))
    return np.sort(np.concatenate([random.choice(rows, fewest, replace=False) for rows in groups]))


def fit(examples: Examples, settings: TrainSettings) -> Trained:
    """The scores hold the features that were kept, and the ranking of all, best first."""
    examples = examples[examples.labels != Q]
    if settings.options["undersample"]:
        examples = examples[undersample(examples.labels, settings.seed)]
    fitter = _forest if settings.options["method"] == "forest" else _logistic
    arrays, scores = fitter(examples, candidates(settings.options), settings)
    scores["features"] = scores["ranking"][: settings.options["keep"]]
    return Trained({"method": settings.options["method"]}, arrays, scores=scores)


def _logistic(
    examples: Examples, columns: Ints, settings: TrainSettings
) -> tuple[dict[str, Array], dict[str, Any]]:
    from sklearn.feature_selection import RFE
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import StandardScaler

    scaler = StandardScaler()
    scaled = scaler.fit_transform(examples.features.astype(np.float64))
    estimator = LogisticRegression(max_iter=1000)
    if len(columns) > 1:
        eliminated = RFE(estimator, n_features_to_select=1).fit(scaled[:, columns], examples.labels)
        columns = columns[np.argsort(eliminated.ranking_)]
    kept = np.sort(columns[: settings.options["keep"]])
    estimator.fit(scaled[:, kept], examples.labels)
    ranking = [_NAMES[column] for column in columns]
    return Logistic.from_estimator(estimator, scaler, kept).arrays(), {"ranking": ranking}


def _forest(
    examples: Examples, columns: Ints, settings: TrainSettings
) -> tuple[dict[str, Array], dict[str, Any]]:
    from sklearn.ensemble import RandomForestClassifier

    estimator = RandomForestClassifier(
        settings.options["trees"],
        max_leaf_nodes=settings.options["leaves"] or None,
        random_state=settings.seed,
        n_jobs=settings.jobs,
    )
    shares = estimator.fit(examples.features[:, columns], examples.labels).feature_importances_
    order = np.argsort(-shares, kind="stable")
    importances = {_NAMES[columns[place]]: float(shares[place]) for place in order}
    kept = np.sort(columns[order[: settings.options["keep"]]])
    if len(kept) < len(columns):
        estimator.fit(examples.features[:, kept], examples.labels)
    scores = {"ranking": list(importances), "importances": importances}
    return Forest.from_estimator(estimator, kept).arrays(), scores
