"""The paper's smoothers of the scores on the dose, run in R."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.errors import DataError
from ivdose_r import session

_LEAST_DOSES = 4


@dataclass(frozen=True)
class SmoothedScores:
    """A curve through the scores, without intervals.

    Attributes
    ----------
    dose, estimate : (m,) arrays
        In the order asked. The estimate is NaN where the scores do not determine it.
    engine : str
        The R function and its version.
    half_width : float or None
        Of the local linear kernel.
    degrees_of_freedom : float or None
        Of the smoothing spline.
    """

    dose: FloatArray
    estimate: FloatArray
    engine: str
    half_width: float | None = None
    degrees_of_freedom: float | None = None

    def __repr__(self) -> str:
        return f"<ivdose_r.SmoothedScores at {len(self.dose):,} doses, by {self.engine}>"


def local_linear(
    dose: ArrayLike, score: ArrayLike, at: ArrayLike, *, half_width: float | None = None
) -> SmoothedScores:
    """Local linear regression with an Epanechnikov kernel, by ``np::npreg`` (Section 6).

    Parameters
    ----------
    dose, score : (n,) arrays
    at : float or (m,) array
        Where the kernel covers under two distinct doses, the estimate is NaN.
    half_width : float, optional
        Of the kernel, which is √5 times np's bandwidth. By default ``np::npregbw`` chooses it by
        leave-one-out cross-validation, at a cost that grows as n².

    Returns
    -------
    SmoothedScores

    Examples
    --------
    >>> import ivdose_r
    >>> dose = np.linspace(0, 1, 50)
    >>> ivdose_r.local_linear(dose, 2 * dose, [0.25, 0.5], half_width=0.2).estimate.round(2)
    array([0.5, 1. ])
    """
    doses, scores, points = _checked(dose, score, at)
    if half_width is not None and not 0 < half_width < np.inf:
        raise DataError(f"half_width must be positive and finite, not {half_width}.")
    engine = f"npreg (np {session.require('np')})"
    width = np.nan if half_width is None else half_width
    result = session.call("np_local_linear", dose=doses, score=scores, at=points, half_width=width)
    width, distinct = float(result[0]), np.unique(doses)
    covered = distinct.searchsorted(points + width) - distinct.searchsorted(points - width, "right")
    # np would answer there too, with a ridged fit or with zero.
    estimate = np.where(covered >= 2, result[1:], np.nan)
    return SmoothedScores(points, estimate, engine, half_width=width)


def smoothing_spline(dose: ArrayLike, score: ArrayLike, at: ArrayLike) -> SmoothedScores:
    """A cubic spline tuned by GCV, by R's ``smooth.spline`` (Figure 7.1).

    Parameters
    ----------
    dose, score : (n,) arrays
    at : float or (m,) array
        Outside the range of the doses, the estimate is NaN.

    Returns
    -------
    SmoothedScores

    Examples
    --------
    >>> import ivdose_r
    >>> dose = np.linspace(0, 1, 50)
    >>> ivdose_r.smoothing_spline(dose, dose**2, [0.5, 2.0]).estimate.round(2)
    array([0.25,  nan])
    """
    doses, scores, points = _checked(dose, score, at)
    engine = f"smooth.spline (R {session.package_version('stats')})"
    result = session.call("smooth_spline", dose=doses, score=scores, at=points)
    estimate = np.where((points >= doses.min()) & (points <= doses.max()), result[1:], np.nan)
    return SmoothedScores(points, estimate, engine, degrees_of_freedom=float(result[0]))


def _checked(dose: ArrayLike, score: ArrayLike, at: ArrayLike) -> list[FloatArray]:
    vectors = []
    for name, values in {"dose": dose, "score": score, "at": at}.items():
        try:
            vector = np.atleast_1d(np.array(values, dtype=float))
        except (TypeError, ValueError) as error:
            raise DataError(f"`{name}` must hold numbers: {error}") from error
        if vector.ndim != 1 or not vector.size or not np.isfinite(vector).all():
            raise DataError(f"`{name}` must be a vector of finite numbers, with none missing.")
        vectors.append(vector)
    doses, scores, _ = vectors
    if len(doses) != len(scores):
        raise DataError(f"There are {len(doses)} doses but {len(scores)} scores. Give one each.")
    if len(np.unique(doses)) < _LEAST_DOSES:
        raise DataError("Smoothing needs four distinct doses. Average the scores by dose instead.")
    return vectors
