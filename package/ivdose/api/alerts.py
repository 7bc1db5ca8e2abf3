"""What a reader must hear first about a finished curve, whichever estimator made it."""

import numpy as np

from ivdose.estimators.interface import Estimation, Estimator
from ivdose.estimators.two_stage.agreement import TwoStageMoment
from ivdose.results.tables import identified

_SPARSE = 0.5  # of the rows
_LEVEL = 0.95


def disagreement_alert(found: Estimation, moment: TwoStageMoment | None) -> list[str]:
    """A sentence if most repeats of the curve contradict two-stage least squares."""
    if moment is None:
        return []
    sentences = [moment.disagreement(curve, float(found.outcome.std())) for curve in found.curves]
    disagreeing = [sentence for sentence in sentences if sentence]
    return disagreeing[:1] if 2 * len(disagreeing) > len(sentences) else []


def sparse_alert(found: Estimation, estimator: Estimator) -> list[str]:
    """The estimator's advice, if it identifies the doses of under half of the rows."""
    if not estimator.if_sparse:
        return []
    bins = found.curves[0].bins
    share = np.average(identified(found.curves, bins.dose, _LEVEL), weights=bins.mass)
    return [estimator.if_sparse] if share < _SPARSE else []
