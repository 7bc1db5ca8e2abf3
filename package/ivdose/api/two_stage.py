"""`two_stage`: the classical line."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.settings import check_probability
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.memory import within_memory
from ivdose.limits import MIN_ROWS_FOR_A_LINE
from ivdose.linear.fitting import fit_line
from ivdose.linear.line import TwoStage
from ivdose.linear.regressions import Regressions
from ivdose.numerics.controls import Controls
from ivdose.threads import single_blas_thread


def two_stage(
    frame: Any,
    *,
    formula: str | None = None,
    outcome: str | None = None,
    treatment: str | None = None,
    instruments: Sequence[str] = (),
    covariates: Sequence[str] = (),
    cluster: str | Sequence[str] | None = None,
    categorical: Sequence[str] = (),
    missing: Literal["raise", "drop"] = "raise",
    sample_weight: str | None = None,
    fixed_effects: Sequence[str] = (),
    missing_values: Any = (),
    keep_labels: Any = (),
    level: float = 0.95,
) -> TwoStage:
    """Estimate one slope by classical two-stage least squares, from 20 rows up.

    Numeric instruments and covariates enter as straight lines, however few their values, and
    categories as indicators. An instrument may be a cutoff in a covariate.

    Parameters
    ----------
    frame : table or path
    formula : str, optional
    outcome, treatment : str
    instruments, covariates, categorical, fixed_effects : list of str
    cluster : str or list of one or two, optional
    sample_weight : str, optional
    missing : {"raise", "drop"}
    missing_values, keep_labels : value, list, or dict by column
        All as in `ivdose.fit`, except that fixed effects do not imply a cluster.
    level : float
        The confidence level.

    Returns
    -------
    TwoStage

    Raises
    ------
    DataError
        If the data or an argument cannot be used.

    References
    ----------
    Anderson and Rubin (1949) for the confidence set, Montiel Olea and Pflueger (2013) for the
    effective F, and Hansen (1982) for the J test.

    Examples
    --------
    >>> line = ivdose.two_stage(draw.frame, **draw.roles)
    >>> line.lower < line.estimate < line.upper, line.effective_f > 10
    (True, True)
    """
    check_probability("level", level)
    sample = prepare(frame, Roles.among(locals()), MIN_ROWS_FOR_A_LINE, linear=True)
    if not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`.")
    with within_memory(sample, curve=False), single_blas_thread():
        line, cautions = fit_line(Regressions.of(Controls(sample)), level)
    for caution in cautions:
        warnings.warn(caution, IvdoseWarning, stacklevel=2)
    return line
