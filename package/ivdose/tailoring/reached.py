"""The fit for those whose covariates show that the instrument moves them.

The paper's relevance condition asks that the instrument move the dose at every value of the
covariates (Assumption 2.6). Where it does not, the whole population's curve is not identified, but
that of the others is. `linear.reach` finds them.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ivdose.data.subset import subset
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.run import estimate
from ivdose.linear.reach import who_they_are
from ivdose.questions.answers import Fitted

if TYPE_CHECKING:
    from ivdose.tailoring.given import Result

_EVERYONE = (
    "No covariate shows a part of the rows that the instrument hardly moves, so this is the fit of "
    "all of them. Others may still be unmoved, for reasons that the data do not hold."
)


def reached(self: Result) -> Result:
    """Fit again to the rows whose covariates show that the instrument moves their dose.

    The first stage is estimated along each covariate. If it differs beyond chance, the rows are
    kept in which it is at least half of its usual strength. The choice rests on the covariates
    alone, and is the same at every dose. This answers a question of the paper's Section 8.

    Returns
    -------
    Fit, or Comparison
        Its summary starts with who those rows are, and ``population_weights`` marks them.

    Examples
    --------
    >>> draw = ivdose.simulate("partly_reached", 2000)
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):  # the fit warns of the unreached part
    ...     part = ivdose.fit(draw.frame, **draw.roles, assume="separable").reached()
    >>> bool(draw.frame.L[part.population_weights > 0].min() > -0.1)
    True
    """
    whole = self._fits(0.95)[0]._with_instruments("reached")
    if whole.reach is None or whole.reach.kept.all():
        return self._mapped(_with_note)
    cautions: list[str] = []
    try:
        part = subset(whole.line_sample, np.flatnonzero(whole.reach.kept))
    except DataError as error:
        raise DataError(
            f"The rows that the instrument reaches cannot be fitted. {error}"
        ) from error
    population = np.isin(whole.sample.kept, part.kept)
    who = who_they_are(whole.sample, whole.reach.columns, population)

    def change(fit: Fitted) -> Fitted:
        before = fit._rows("reached")
        run = estimate(part, replace(before.settings, splits=None))
        new = [each for each in run.cautions if each not in before.cautions]
        cautions.extend(each for each in new if fit is self or each != str(run.record.test))
        record = replace(
            run.record,
            alerts=(who, *run.record.alerts),
            notes=tuple(dict.fromkeys([who, *run.record.notes, *whole.line_sample.notes])),
            subgroup=" and ".join(
                filter(None, [fit.record.subgroup, "the instrument moves the dose"])
            ),
        )
        return Fitted(record, run.curves, replace(run, record=record, population=population))

    found = self._mapped(change, retest=True)
    for caution in dict.fromkeys(cautions):
        warnings.warn(caution, IvdoseWarning, stacklevel=2)
    return found


def _with_note(fit: Fitted) -> Fitted:
    record = replace(fit.record, notes=(_EVERYONE, *fit.record.notes))
    return Fitted(record, fit.curves, replace(fit._rows("reached"), record=record, population=None))
