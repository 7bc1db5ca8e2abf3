"""The curve of people with given covariates, E[Y(a) | L = ℓ].

Its values come from the surface of all rows. Where it has an answer is decided by the doses that
the rows nearest to ℓ took.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves.bins import Bins
from ivdose.curves.constants import LEVELS_TO_SMOOTH
from ivdose.curves.linked_curve import LinkedCurve
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.curves.smooth_parts import off_extremes
from ivdose.errors import DataError
from ivdose.estimators.run import prior_note
from ivdose.numerics.moments import Moments
from ivdose.questions.answers import Fitted
from ivdose.tailoring.constants import LEAST_NEAR_ROWS, NEAR_SHARE
from ivdose.tailoring.covariates import Basis, covariate_column
from ivdose.tailoring.imputation import (
    THROUGH_POOLED,
    Imputation,
    Totals,
    is_local,
    is_unmoved,
    nodes,
    rows_and_settings,
)
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from ivdose.api.row_answers import RowAnswers

Result = TypeVar("Result", bound="RowAnswers")
_RANKED_ROWS = 20_000


def given(self: Result, covariates: Mapping[str, Any]) -> Result:
    """The curve of the people who have some covariates, averaged over their other ones.

    The surface is refitted, with the effect free to vary along those covariates. Its imputed
    outcomes are then regressed on them (Semenova and Chernozhukov 2021). Unlike `subgroups`, this
    takes numeric covariates, and borrows the curve's shape from all rows.

    Parameters
    ----------
    covariates : dict
        A value for each of some covariates, among the categories or in the range of the data.

    Returns
    -------
    Fit, or Comparison
        It answers the questions about a curve, and can be saved. It holds no rows.

    Examples
    --------
    >>> draw = ivdose.simulate("tailored", 2000)
    >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
    >>> print(fit.given({"L": 0.25}).contrast(0.5, -0.5))
    E[Y(0.5)] - E[Y(-0.5)]: 1... (95% interval ...
    """
    if not isinstance(covariates, Mapping) or not covariates:
        raise DataError(f'`given` takes a dict, such as {{"age": 40}}, not {covariates!r:.80}.')
    if any(np.ndim(value) for value in covariates.values()):
        raise DataError("`given` takes one value for each covariate. For several, see `effect_by`.")
    sample, _ = rows_and_settings(self._fits(0.95)[0], "given")
    basis = Basis(sample, [covariate_column(sample, name) for name in covariates], crossed=True)
    asked = list(zip(basis.covariates, covariates.values(), strict=True))
    profile = np.array([each.read(pd.DataFrame({each.name: [value]})) for each, value in asked])
    where = " and ".join(f"{each.name} is {_text(value)}" for each, value in asked)
    terms, near = basis(basis.values), Neighbours(basis)(profile[:, 0])

    def change(fit: Fitted) -> Fitted:
        imputation = Imputation(*rows_and_settings(fit, "given"), terms, basis.is_line)
        support = curve_among(imputation, near)
        if support is None or _is_beyond_the_rows(imputation, basis(profile)):
            raise DataError(f"Too few rows lie near where {where}. Give more usual values.")
        doses, to_bins = nodes(support.bins, support.bins.dose)
        totals = imputation.totals([doses[:, None]], basis(profile).T).mapped(to_bins)
        if not is_unmoved(fit, imputation, basis(profile))[0]:
            return _fitted(fit, imputation, _with_values(support, totals), where, ())
        alert = f"The instrument hardly moves the dose where {where}, so there is no answer."
        unbounded = replace(support, moments=totals.moments(unbounded=True))
        return _fitted(fit, imputation, unbounded, where, (alert,))

    with single_blas_thread():
        return self._mapped(change)


class Neighbours:
    """Finds the rows that share some categories, and are nearest in the ranks of some numbers."""

    def __init__(self, basis: Basis) -> None:
        is_numeric = np.array([each.categories is None for each in basis.covariates])
        self._is_numeric, self._codes = is_numeric, basis.values[~is_numeric]
        self._numbers = numbers = basis.values[is_numeric]
        self._sorted = np.sort(numbers[:, :: numbers.shape[1] // _RANKED_ROWS + 1])
        self._ranks = self._ranked(numbers)

    def __call__(self, profile: FloatArray) -> BoolArray:
        """Which rows are near these values. None is, if a number lies beyond its categories'."""
        alike = (self._codes == profile[~self._is_numeric, None]).all(axis=0)
        asked, theirs = profile[self._is_numeric, None], self._numbers[:, alike]
        alike &= ((theirs <= asked).any(axis=1) & (theirs >= asked).any(axis=1)).all()
        if not len(self._ranks) or alike.sum() <= LEAST_NEAR_ROWS:
            return alike
        distance = np.abs(self._ranks - self._ranked(asked)).max(axis=0)
        share = max(NEAR_SHARE, LEAST_NEAR_ROWS / alike.sum())
        return alike & (distance <= np.quantile(distance[alike], share))

    def _ranked(self, numbers: FloatArray) -> FloatArray:
        """Twice the mid-ranks."""
        ranks = [
            ordered.searchsorted(own, "left") + ordered.searchsorted(own, "right")
            for ordered, own in zip(self._sorted, numbers, strict=True)
        ]
        return np.reshape(ranks, numbers.shape)


def curve_among(imputation: Imputation, near: BoolArray) -> SmoothCurve | None:
    """The bins and events of some rows, in a curve that still has the whole sample's moments.

    None if those rows took under two doses.
    """
    whole, row_bin = imputation.curve, imputation.row_bin
    count = np.bincount(row_bin[near], minlength=len(whole.bins)).astype(float)
    kept = count > 0
    if (kept & ~whole.bins.alone).sum() == 1:  # one bin cannot be smoothed
        kept &= whole.bins.alone
    if kept.sum() < 2:
        return None
    mass = np.bincount(row_bin, near * imputation.shares).astype(float) * len(near)
    own = {name: getattr(whole.bins, name)[kept] for name in ("dose", "low", "high", "alone")}
    bins: Bins = replace(whole.bins, **own, count=count[kept], mass=mass[kept])
    events = off_extremes(imputation.sample, np.where(near, row_bin, len(kept)))
    return replace(
        whole,
        bins=bins,
        least_squares=Moments(np.full((1, len(bins)), np.nan), np.zeros((len(bins),) * 2)),
        unreached=None,
        off_extremes=events[:, np.flatnonzero(kept)],
        stepwise=whole.stepwise or len(bins) < LEVELS_TO_SMOOTH,
    )


def _is_beyond_the_rows(imputation: Imputation, terms: FloatArray) -> bool:
    """Whether a profile has more leverage than any row, as when its values never occur together."""

    def leverage(columns: FloatArray) -> FloatArray:
        return np.einsum("kn,kn->n", imputation.inverse @ columns, columns)

    # A part that the rows' terms do not span has no finite leverage.
    rows = imputation.terms
    spanned = rows * imputation.shares @ (terms.T @ imputation.inverse @ rows).T
    is_spanned = np.allclose(spanned, terms, atol=1e-4)
    return not is_spanned or bool(leverage(terms)[0] > 1.01 * leverage(rows).max())


def _with_values(support: SmoothCurve, totals: Totals) -> SmoothCurve:
    """The conditional curve. It keeps the fit's link, unless a regression left its range."""
    if not isinstance(support, LinkedCurve):
        return replace(support, moments=totals.moments())
    link, means = support.link, (totals.values - support.origin) / support.unit
    least, greatest = link.mean(np.array([-np.inf, np.inf]))
    if means.min() <= least or means.max() >= greatest:
        return replace(support.unlinked(), moments=totals.moments())
    linked = totals.mapped(np.diag(1 / (support.unit * link.slope(means))))
    return replace(support, moments=replace(linked, values=link.of_mean(means)).moments())


def _fitted(
    whole: Fitted, imputation: Imputation, curve: SmoothCurve, where: str, alerts: tuple[str, ...]
) -> Fitted:
    """With the record of the whole fit, less what was said of its own curve and its line."""
    record, treatment = whole.record, whole.record.roles.treatment
    outdated = prior_note(whole.curves[0], treatment)
    notes = [note for note in record.notes if note not in outdated] + prior_note(curve, treatment)
    if is_local(whole):
        found = imputation.estimation
        record = replace(
            record,
            estimator="pooled",
            engines=found.engines,
            options=found.options,
            diagnostics=found.diagnostics,
        )
        notes = [*record.alerts, THROUGH_POOLED, *prior_note(curve, treatment)]
    record = replace(
        record,
        centre=imputation.centre,
        spread=imputation.spread,
        alerts=(*alerts, *record.alerts),
        notes=(*alerts, *notes),
        line=None,
        subgroup=" and ".join(filter(None, [record.subgroup, where])),
    )
    return Fitted(record, [curve])


def _text(value: Any) -> str:
    return repr(value) if isinstance(value, str) else str(value)
