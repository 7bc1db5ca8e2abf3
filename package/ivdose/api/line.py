"""`two_stage`: the classical line."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

from ivdose.api.memory import within_memory
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.settings import check_probability
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.two_stage.fitting import fit_line
from ivdose.estimators.two_stage.line import TwoStage
from ivdose.estimators.two_stage.regressions import Regressions
from ivdose.limits import MIN_ROWS_FOR_A_LINE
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

    The arguments are those of `ivdose.fit`. Numeric instruments and covariates enter as straight
    lines, and categories as indicators.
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
