"""Judge two backends by how well they predict the nuisances' targets out of fold.

Curves can agree when a backend is useless, because the score forgives errors in the nuisances.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.crossfit.splits import Fold
from ivdose.estimators.additive.predictors import Predictors, standardised

_LEAST_KEPT = 0.7  # halved predictions keep 0.5 of the signal, and shrinkage seldom costs 0.2
_MOST_LOSS = 0.3  # extra squared error, over the target's variance; nearest neighbours add more
_EVIDENCE = 3.0  # standard errors


def loss_table(
    sides: Sequence[Predictors], names: Sequence[str], weight: FloatArray, folds: Sequence[Fold]
) -> pd.DataFrame:
    """`Crosscheck.losses`. Both sides regress the same targets, on the predictors of a fit."""
    sample, rows = sides[0].sample, []

    def judge(quantity: str, target: FloatArray, given: str) -> FloatArray:
        """Add a row, and return what the better fit leaves of the target."""
        target = standardised(target)
        fitted = np.empty((2, len(target)))
        for side, values in zip(sides, fitted, strict=True):
            for fold in folds:
                regression = getattr(side, given).fit(fold.training, target[fold.training, None])
                values[fold.scored] = regression.at_rows(fold.scored)[:, 0]
        rows.append({"quantity": quantity, **_verdict(target, fitted, names, sample.cluster)})
        return target - min(fitted, key=lambda values: np.sum((target - values) ** 2))

    outcome_residual = judge("outcome_mean", sample.outcome, "on_dose")
    residual = standardised(weight)
    if sample.covariates.width:
        residual = judge("weight_mean", weight, "on_covariates")
        judge("density_ratio", 1.0 * (sample.dose > _middle(sample.dose)), "on_covariates")
    judge("relevance", residual, "on_dose")
    judge("response", outcome_residual * residual, "on_dose")
    return pd.DataFrame(rows)


def _middle(dose: FloatArray) -> float:
    """The median, unless no dose lies above it."""
    return float(min(np.median(dose), np.unique(dose)[-2]))


def _verdict(
    target: FloatArray, fitted: FloatArray, names: Sequence[str], cluster: Any
) -> dict[str, Any]:
    """The fit with the greater loss fails if it misses signal, or adds noise, beyond doubt.

    Loss alone would not do. Where a target is mostly noise, halving its predictions costs no
    more than a sound learner's slight overfitting. A fit's signal is its covariance with the
    target, which halving halves and overfitting leaves alone.
    """
    squares = (target - fitted) ** 2
    better, worse = np.argsort(squares.mean(axis=1), kind="stable")
    signal = target * (fitted - fitted.mean(axis=1, keepdims=True))
    has_signal = _clearly_positive(signal[better], cluster)
    misses = has_signal and _clearly_positive(_LEAST_KEPT * signal[better] - signal[worse], cluster)
    noisy = _clearly_positive(squares[worse] - squares[better] - _MOST_LOSS, cluster)
    return {
        "r_squared_1": 1 - squares[0].mean(),
        "r_squared_2": 1 - squares[1].mean(),
        "worse": names[worse],
        "kept": signal[worse].mean() / signal[better].mean() if has_signal else np.nan,
        "passed": not (misses or noisy),
    }


def _clearly_positive(values: FloatArray, cluster: Any) -> bool:
    deviations = values - values.mean()
    totals = deviations if cluster is None else np.bincount(cluster, deviations)
    return bool(values.sum() > _EVIDENCE * np.linalg.norm(totals))
