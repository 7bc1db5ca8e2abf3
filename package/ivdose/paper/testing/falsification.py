"""The falsification test of the additive-instrument condition (Section 3.5, Appendix D.3)."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.doses import as_doses, has_few_levels
from ivdose.data.groups import group_sums
from ivdose.data.settings import check_positive
from ivdose.errors import DataError
from ivdose.paper.identification.bumps import bumps

_UNITS_PER_MOMENT = 5
# The least eigenvalue of the moments' correlation matrix that still counts as full rank.
_COLLINEAR = 1e-8


@dataclass(frozen=True)
class LocalGmm:
    """The GMM estimate and the J test at one dose. What cannot be computed is NaN."""

    estimate: float = np.nan
    std_error: float = np.nan
    slope: float = np.nan
    statistic: float = np.nan
    degrees_of_freedom: int = 0
    p_value: float = np.nan
    rows: int = 0
    reason: str = ""


def falsification_test(
    dose: ArrayLike,
    scores: ArrayLike,
    at: ArrayLike,
    *,
    bandwidth: float | None = None,
    cluster: ArrayLike | None = None,
) -> pd.DataFrame:
    """Test whether several weighting functions give the same curve near each dose.

    They must if the instrument is additive, so a small p-value is evidence against that or
    another assumption. A large one confirms nothing. Every weight must be relevant across the
    whole window, or the p-values are not uniform under the null: see `relevance_test`.

    Parameters
    ----------
    dose : (n,) array
    scores : (n, J) array
        One column of cross-fitted AIPW scores for each weighting function. Only the rows
        inside a window need be finite.
    at : float or sequence of float
    bandwidth : float, optional
        The half-width of the Epanechnikov kernel. The default undersmooths, as Theorem 5.3
        asks: n^(−1/4) times the dose's SD. A treatment with few levels is by default tested
        level by level, as in Appendix D.3.
    cluster : (n,) array, optional
        Labels. Moments are added up within each cluster before their covariance is taken.

    Returns
    -------
    DataFrame
        A row for each dose: the two-step GMM ``estimate`` of θ(a), its ``std_error`` and its
        ``slope``; Hansen's ``statistic``, its ``degrees_of_freedom`` (2J − 2, or J − 1 at a
        level) and its ``p_value``; the ``rows`` in the window; the ``bandwidth``; and, where there
        is no p-value, the ``reason``.

    Examples
    --------
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> weights = ["Z", lambda rows: rows["Z"] ** 3]
    >>> tables = ivdose.cross_fit_each(draw.frame, **roles, weightings=weights)
    >>> scores = np.column_stack([table["iv_aipw"] for table in tables])
    >>> test = ivdose.falsification_test(draw.frame["A"], scores, at=0.7)
    >>> test[["dose", "degrees_of_freedom", "p_value"]].round(1)
       dose  degrees_of_freedom  p_value
    0   0.7                   2      0.9
    """
    check_positive(bandwidth=bandwidth)
    doses, values, codes = _checked(dose, scores, cluster)
    if bandwidth is None and not has_few_levels(doses):
        bandwidth = float(doses.std(ddof=1) * len(doses) ** -0.25)
    targets = as_doses(at)
    table = pd.DataFrame([asdict(local_gmm(doses, values, a, bandwidth, codes)) for a in targets])
    table.insert(0, "dose", targets)
    table.insert(table.shape[1] - 1, "bandwidth", np.nan if bandwidth is None else bandwidth)
    return table


def local_gmm(
    dose: FloatArray,
    scores: FloatArray,
    at: float,
    bandwidth: float | None,
    cluster: IntArray | None = None,
) -> LocalGmm:
    """Two-step GMM on the moments Ψ = K_h(A − a)·g ⊗ (φ − 1·gᵀβ) of Section 3.5.

    With no bandwidth, K is the indicator of A = a and g is 1 (Appendix D.3). The paper's
    factors of n and h cancel, so sums stand for its means. This is the test as published; our
    estimators use `gmm_criterion`, which is safe under a weak instrument.
    """
    kernel = bumps(dose, np.array([at]), bandwidth)[:, 0]
    near = np.flatnonzero(kernel)
    rows, count = len(near), scores.shape[1]
    design = np.ones((rows, 1))
    if bandwidth is not None:
        design = np.column_stack([design, (dose[near] - at) / bandwidth])
    groups = None if cluster is None else cluster[near]
    values = scores[near]
    if obstacle := _obstacle(design, values, groups):
        return LocalGmm(rows=rows, reason=obstacle)

    weighted = kernel[near, None] * design
    observed = (weighted.T @ values).ravel()
    jacobian = np.repeat(weighted.T @ design, count, axis=0)
    initial = np.linalg.lstsq(jacobian, observed, rcond=None)[0]
    residuals = values - (design @ initial)[:, None]
    moments = group_sums((weighted[:, :, None] * residuals[:, None, :]).reshape(rows, -1), groups)
    covariance = moments.T @ moments
    spread = np.sqrt(np.diag(covariance))
    if residuals.std(axis=0).min() <= 1e-12 * np.abs(values).max() or not spread.all():
        return LocalGmm(rows=rows, reason="a score does not vary here")
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    if eigenvalues[0] < _COLLINEAR:
        reason = "the scores are collinear: the weights are not distinct"
        return LocalGmm(rows=rows, reason=reason)

    whiten = (eigenvectors / np.sqrt(eigenvalues)).T / spread
    solver = np.linalg.pinv(whiten @ jacobian)
    beta = solver @ whiten @ observed
    statistic = float(np.sum((whiten @ (observed - jacobian @ beta)) ** 2))
    degrees_of_freedom = (count - 1) * design.shape[1]
    return LocalGmm(
        estimate=float(beta[0]),
        std_error=float(np.linalg.norm(solver[0])),
        slope=np.nan if bandwidth is None else float(beta[1] / bandwidth),
        statistic=statistic if degrees_of_freedom else np.nan,
        degrees_of_freedom=degrees_of_freedom,
        p_value=float(special.chdtrc(degrees_of_freedom, statistic))
        if degrees_of_freedom
        else np.nan,
        rows=rows,
        reason="" if degrees_of_freedom else "one weight leaves nothing to compare",
    )


def _obstacle(design: FloatArray, scores: FloatArray, cluster: IntArray | None) -> str:
    """Why a window's rows cannot support the test, or nothing if they can."""
    if not len(design):
        return "no rows lie at or near this dose"
    if not np.isfinite(scores).all():
        return "a score is missing or infinite in the window"
    units, kind = (
        (len(design), "rows") if cluster is None else (len(np.unique(cluster)), "clusters")
    )
    needed = _UNITS_PER_MOMENT * design.shape[1] * scores.shape[1]
    if units < needed:
        return f"too few {kind}: {units}, where {needed} are needed"
    if design.shape[1] > 1 and np.ptp(design[:, 1]) == 0:
        return "the window holds a single dose, so it has no slope: widen the bandwidth"
    return ""


def _checked(
    dose: ArrayLike, scores: ArrayLike, cluster: ArrayLike | None
) -> tuple[FloatArray, FloatArray, IntArray | None]:
    try:
        doses, values = np.asarray(dose, dtype=float), np.asarray(scores, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"`dose` and `scores` must be arrays of numbers: {error}") from error
    values = values[:, None] if values.ndim == 1 else values
    if doses.ndim != 1 or values.ndim != 2 or len(values) != len(doses) or not values.size:
        raise DataError(
            f"Need n doses and an (n, J) array of scores, not shapes {doses.shape} and "
            f"{values.shape}. Put each weight's scores in a column."
        )
    if not np.isfinite(doses).all():
        raise DataError("`dose` has missing or infinite values. Leave those rows out.")
    if cluster is None:
        return doses, values, None
    labels = np.asarray(cluster)
    if labels.shape != doses.shape or pd.isna(labels).any():
        raise DataError(f"`cluster` must hold one label for each of the {len(doses)} rows.")
    return doses, values, pd.factorize(labels)[0]
