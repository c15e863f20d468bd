"""Each index in AF, predicted from the same patient's indices in sinus rhythm."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from afc.arrays import Floats
from afc.errors import InputError
from afc.model import Trained
from afc.parallel import map_jobs
from afc.variability.indices import NAMES, Indices

CANDIDATES, MOST_TERMS, FOLDS = 6, 4, 5
FEWEST_RECORDS = 10


@dataclass(frozen=True, eq=False)
class _Line:
    columns: list[int]
    weights: Floats
    """The intercept, then one for each column."""

    def __call__(self, rows: Floats) -> Floats:
        return np.asarray(self.weights[0] + rows[:, self.columns] @ self.weights[1:])


def fit_regression(
    pairs: Sequence[tuple[Indices, Indices]], targets: Sequence[str], seed: int, jobs: int
) -> Trained:
    """From one (sinus, AF) pair for each patient. Predictors are the indices that all have."""
    if len(pairs) < FEWEST_RECORDS:
        raise InputError(
            f"{len(pairs)} of these records have both sinus rhythm and AF; "
            f"--fit needs {FEWEST_RECORDS} or more, of different patients"
        )
    sinus, af = (np.array([[p[side][n] for n in NAMES] for p in pairs], float) for side in (0, 1))
    usable = np.flatnonzero(np.isfinite(sinus).all(axis=0) & (np.ptp(sinus, axis=0) > 0))
    work = partial(_fit_index, sinus[:, usable], [NAMES[i] for i in usable], seed)
    results = map_jobs(work, [af[:, NAMES.index(name)] for name in targets], jobs, "regression")
    fitted = {name: result for name, result in zip(targets, results, strict=True) if result}
    return Trained(
        {name: equation for name, (equation, _) in fitted.items()},
        scores={name: scores for name, (_, scores) in fitted.items()},
        seed=seed,
    )


def predict(regression: Trained, sinus: Indices) -> Indices:
    """The indices expected in AF; None for one whose predictors this record lacks."""
    try:
        return {n: _value(regression.params[n], sinus) for n in NAMES if n in regression.params}
    except (LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(
            f"the model's HRV regression is damaged ({error!r}); make it again with `afc hrv --fit`"
        ) from error


def _value(equation: Mapping[str, Any], sinus: Indices) -> float | None:
    total = equation["intercept"] + 0.0
    for name, weight in equation["coefficients"].items():
        value = sinus[name]
        total += weight * (math.nan if value is None else value)
    return float(total) if math.isfinite(total) else None


def _fit_index(
    rows: Floats, names: Sequence[str], seed: int, wanted: Floats
) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """The equation and its scores. Cross-validation repeats the whole selection in each fold."""
    rows, wanted = rows[np.isfinite(wanted)], wanted[np.isfinite(wanted)]
    count = len(wanted)
    if count < FEWEST_RECORDS or not np.ptp(wanted) or not names:
        return None
    line, unseen = _select(rows, wanted), np.zeros(count)
    folds = np.random.default_rng(seed).permutation(count) % FOLDS
    for held in (folds == fold for fold in range(FOLDS)):
        unseen[held] = _select(rows[~held], wanted[~held])(rows[held])
    unexplained = [
        float(np.mean((wanted - said) ** 2) / wanted.var()) for said in (line(rows), unseen)
    ]
    terms = zip((names[column] for column in line.columns), line.weights[1:].tolist(), strict=True)
    return {"intercept": float(line.weights[0]), "coefficients": dict(terms)}, {
        "records": count,
        "adjusted_r2": 1 - unexplained[0] * (count - 1) / (count - len(line.columns) - 1),
        "cross_validated_r2": 1 - unexplained[1],
    }


def _select(rows: Floats, wanted: Floats) -> _Line:
    """An elastic net eliminates down to the candidates; of their subsets, the least AIC wins."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.feature_selection import RFE
    from sklearn.linear_model import ElasticNet, ElasticNetCV
    from sklearn.preprocessing import StandardScaler

    scaled = StandardScaler().fit_transform(np.column_stack([rows, wanted]))
    x, y = scaled[:, :-1], scaled[:, -1]
    kept = list(range(x.shape[1]))
    if len(kept) > CANDIDATES:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # some indices repeat others
            alpha = ElasticNetCV(alphas=[0.3, 0.1, 0.03, 0.01], cv=3, tol=1e-3).fit(x, y).alpha_
            eliminator = RFE(ElasticNet(alpha, tol=1e-3), n_features_to_select=CANDIDATES, step=0.1)
            kept = eliminator.fit(x, y).get_support(indices=True).tolist()

    def least_squares(columns: tuple[int, ...]) -> _Line:
        design = np.column_stack([np.ones(len(rows)), rows[:, columns]])
        return _Line(list(columns), np.linalg.lstsq(design, wanted, rcond=1e-10)[0])

    def aic(line: _Line) -> float:
        error = max(float(np.mean((wanted - line(rows)) ** 2)), 1e-300)
        return len(rows) * math.log(error) + 2 * len(line.columns)

    subsets = (subset for size in range(1, MOST_TERMS + 1) for subset in combinations(kept, size))
    return min(map(least_squares, subsets), key=aic)
