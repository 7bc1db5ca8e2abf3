"""The curve by localized empirical risk minimization (Appendix A)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.errors import DataError
from ivdose.paper.curves.scored_rows import scored_rows
from ivdose.paper.curves.smoothing_spline import smoothing_spline


def minimize_risk(
    dose: ArrayLike,
    score: ArrayLike,
    at: ArrayLike | None = None,
    *,
    regressor: Any = None,
    region: tuple[float, float] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Regress the scores on the dose by least squares over a class of curves (Equation A.1).

    The paper gives no interval for this estimator; its Figure 7.1(c) uses the bootstrap.

    Parameters
    ----------
    dose, score : (n,) arrays
        The treatment, and a column from `ivdose.cross_fit`.
    at : float or sequence, optional
        The doses to estimate at; by default 101 across the rows used.
    regressor : scikit-learn regressor, optional
        It is cloned, and sees the dose as its one feature. The default is a cubic smoothing
        spline, tuned by generalized cross-validation as R's ``smooth.spline`` tunes it.
    region : (lower, upper), optional
        Use only the rows whose dose lies here.
    seed : int
        Given to each ``random_state`` of the regressor that is not set.

    Returns
    -------
    DataFrame
        ``dose``, ``estimate`` and ``supported``, in the order asked. Beyond the doses of the
        rows used, ``supported`` is false and the estimate NaN.

    Examples
    --------
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> score = ivdose.cross_fit(draw.frame, **roles, weighting="Z")["iv_aipw"]
    >>> ivdose.minimize_risk(draw.frame["A"], score, [0.0, 0.7], region=(0.3, 1)).round(1)
       dose  estimate  supported
    0   0.0       NaN      False
    1   0.7       0.8       True
    """
    rows = scored_rows(dose, score, region=region)
    targets = rows.targets(at)
    supported = (rows.dose[0] <= targets) & (targets <= rows.dose[-1])
    estimate = np.full(len(targets), np.nan)
    if regressor is None:
        estimate[supported] = smoothing_spline(rows.dose, rows.score)(targets[supported])
    else:
        # Sorted rows would turn a regressor's own unshuffled cross-validation into extrapolation.
        order = np.random.default_rng(seed).permutation(len(rows.dose))
        model = _seeded_clone(regressor, seed).fit(rows.dose[order, None], rows.score[order])
        if supported.any():
            estimate[supported] = np.ravel(model.predict(targets[supported, None]))
    return pd.DataFrame({"dose": targets, "estimate": estimate, "supported": supported})


def _seeded_clone(regressor: Any, seed: int) -> Any:
    from sklearn.base import BaseEstimator, clone, is_regressor

    if not isinstance(regressor, BaseEstimator) or not is_regressor(regressor):
        raise DataError(
            f"`regressor` must be a scikit-learn regressor, such as Ridge(), not {regressor!r}."
        )
    model = clone(regressor)
    unset = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return model.set_params(**dict.fromkeys(unset, seed))
