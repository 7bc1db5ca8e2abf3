"""A contrast along one covariate, τ(ℓ) = E[Y(a₁) − Y(a₀) | L = ℓ], and a test that it is constant.

With τ(ℓ) = γ₀ + b(ℓ)′γ, the test is of γ = 0. It is Anderson and Rubin's, in that the variance
allows for the first stage's error. For a number, the p-value is twice the lesser of two: one for
the best straight line, which has the most power against a trend, and one for all of γ. A category
with too few rows for an answer is left out, since its variance would be understated.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves import risks
from ivdose.curves.constants import PRIOR_DECIDES
from ivdose.curves.reasons import Reason
from ivdose.data.doses import dose_texts
from ivdose.data.settings import check_probability
from ivdose.numerics.columns import quantiles
from ivdose.numerics.gram_schmidt import gram_schmidt
from ivdose.numerics.linear_algebra import wald_statistic
from ivdose.numerics.sandwich import effective_degrees_of_freedom
from ivdose.output import report
from ivdose.output.findings import Section, scope
from ivdose.output.numbers import formatted
from ivdose.output.summary import as_text
from ivdose.questions.answers import Fitted
from ivdose.questions.contrasts import as_pairs
from ivdose.questions.effects import estimate_table
from ivdose.questions.scales import Difference
from ivdose.questions.shape_tests import Flatness, no_test
from ivdose.tailoring.constants import TABLE_VALUES, TAIL
from ivdose.tailoring.covariates import Basis, covariate_column, reading_notes
from ivdose.tailoring.given import Neighbours, curve_among
from ivdose.tailoring.imputation import Imputation, Totals, caveats, is_unmoved, rows_and_settings
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ivdose.api.row_answers import RowAnswers

_SHORT_TABLE = 5


@dataclass(frozen=True)
class Modification(Flatness):
    """The test that a contrast is the same for all, with the attributes of `Flatness`."""

    def _hypothesis(self) -> str:
        return "the effect is the same for all"


@dataclass(frozen=True, repr=False)
class EffectBy:
    """A contrast along a covariate. `Fit.effect_by` makes one.

    Attributes
    ----------
    column, label : str
        The covariate, and the contrast.
    table : DataFrame
        The covariate's ``value``; ``estimate``, pointwise ``lower`` and ``upper``, ``std_error``,
        ``identified``, ``reason`` and ``prior_share``.
    test : Modification
    level : float
    is_numeric : bool
        Whether the values lie along a scale, or are categories.
    alerts, notes : tuple of str
        What was said against the fit itself; and that, with all else to keep in mind.
    """

    column: str
    label: str
    table: pd.DataFrame
    test: Modification
    level: float
    is_numeric: bool
    alerts: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def p_value(self) -> float:
        """Of no modification, or NaN if ``test`` says why there is none."""
        return self.test.p_value

    def summary(self) -> str:
        """The test, and the contrast for each category or at a few values.

        Returns
        -------
        str

        Examples
        --------
        >>> draw = ivdose.simulate("tailored", 2000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
        >>> print(fit.effect_by("L", 0.5, -0.5).summary())
        E[Y(0.5)] - E[Y(-0.5)], by L
        ...
        """
        return as_text(f"{self.label}, by {self.column}", list(self.alerts), {}, self._sections())

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the contrast and its pointwise intervals against the covariate.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> draw = ivdose.simulate("tailored", 2000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
        >>> fit.effect_by("L", 0.5, -0.5).plot().savefig("effect.png")
        """
        from ivdose.tailoring.plots import plot_effect_by  # matplotlib is slow to load

        return plot_effect_by(self, ax)

    def _sections(self) -> list[Section]:
        table = self.table
        if self.is_numeric:
            picks = np.unique(np.linspace(0, len(table) - 1, _SHORT_TABLE).round().astype(int))
            table = table.iloc[picks]
        step = (table["upper"] - table["lower"]).min() / 20
        shown = {
            f"{self.column} ": [f"{x:.4g}" if self.is_numeric else str(x) for x in table["value"]],
            **{name: formatted(table[name], step) for name in ("estimate", "lower", "upper")},
            "not identified because": table["reason"].to_numpy(),
        }
        heading = f"With pointwise {100 * self.level:g}% intervals"
        others = [note for note in self.notes if note not in self.alerts]
        return [Section(heading, [str(self.test), *others], pd.DataFrame(shown))]

    def __repr__(self) -> str:
        return f"<ivdose.EffectBy: {self.label}, by {self.column!r}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.fragment(report.picture(self.plot()) + report.sections(*self._sections()))


def effect_by(self: RowAnswers, column: str, a1: float, a0: float, level: float = 0.95) -> EffectBy:
    """Estimate E[Y(a1)] − E[Y(a0)] along a covariate, and test that it does not change.

    Each estimate is the contrast of `given` (Semenova and Chernozhukov 2021). Whatever else goes
    with the covariate changes along it too, so a trend does not show that the covariate causes it.

    Parameters
    ----------
    column : str
        A numeric covariate, or a covariate or a fixed effect with at most 12 categories.
    a1, a0 : float
        The dose and its reference.
    level : float
        The confidence level.

    Returns
    -------
    EffectBy

    Examples
    --------
    >>> draw = ivdose.simulate("tailored", 2000)
    >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
    >>> fit.effect_by("L", 0.5, -0.5).p_value < 0.001
    True
    """
    check_probability("level", level)
    pair = self.bins.snap(as_pairs([(a1, a0)])[0])
    sample, _ = rows_and_settings(self._fits(level)[0], "effect_by")
    columns = [covariate_column(sample, column)]
    basis = Basis(sample, columns)
    (covariate,), terms = basis.covariates, basis(basis.values)
    values = covariate.places
    if covariate.categories is None:
        values = np.unique(quantiles(basis.values[0], np.linspace(TAIL, 1 - TAIL, TABLE_VALUES)))
    neighbours = Neighbours(basis)
    near = [neighbours(value[None]) for value in values]

    @cache
    def coefficients(fit: Fitted) -> tuple[Totals, IntArray]:
        """γ̂, and what the doses and the first stage near each value hold against an answer."""
        imputation = Imputation(*rows_and_settings(fit, "effect_by"), terms, basis.is_line)
        curves = (curve_among(imputation, rows) for rows in near)
        reasons = [curve.reasons(pair).max() if curve else Reason.FEW_ROWS for curve in curves]
        weak = Reason.WEAK * is_unmoved(fit, imputation, basis(values[None]))
        totals = imputation.differences(pair[0], pair[1], np.eye(len(terms)))
        return totals, np.maximum(reasons, weak)

    def ask(fit: Fitted, level: float) -> pd.DataFrame:
        totals, reasons = coefficients(fit)
        found = totals.mapped(basis(values[None]).T).effects(level, reasons)
        bounds = fit.record.difference_bounds
        return risks.cut_table(estimate_table(risks.possible(found, bounds)), bounds)

    def test(fit: Fitted) -> Modification:
        if ask(fit, level)["identified"].sum() < 2:
            return no_test(Modification, "it is identified at under two values")
        totals, reasons = coefficients(fit)
        if is_unmoved(fit, totals.source, basis(values[None])).any():
            return no_test(Modification, "the instrument misses some values; ask reached() instead")
        if covariate.categories is None:
            return _test(totals, basis.is_line, np.ones(len(sample), dtype=bool))
        return _test(
            totals, basis.is_line, np.isin(basis.values[0], values[reasons == Reason.NONE])
        )

    with single_blas_thread():
        table, result = (
            self._answer(ask, level).drop(columns="note", errors="ignore"),
            self._test(test),
        )
    table.insert(0, "value", [covariate.label(value) for value in values])
    label = Difference(self.record).label(*dose_texts(*pair)) + scope(self.record)
    alerts = tuple(caveats(self, level))
    notes = (
        *alerts,
        *_notes(table, self.record.difference_bounds),
        *reading_notes(sample, columns),
    )
    is_numeric = covariate.categories is None
    return EffectBy(covariate.name, label, table, result, level, is_numeric, alerts, notes)


def _test(coefficients: Totals, is_line: BoolArray, among: BoolArray) -> Modification:
    """On terms that are orthonormal among some rows. The first coefficients are the best line's."""
    source = coefficients.source
    gram = source.terms * (among * source.shares) @ source.terms.T
    mixing, kept = gram_schmidt(gram)
    slopes = coefficients.mapped(mixing[1:] @ gram)
    with_first_stage = np.column_stack([np.eye(len(slopes.values)), slopes.values])
    covariance = with_first_stage @ slopes.sampling @ with_first_stage.T + slopes.prior
    freedom = effective_degrees_of_freedom(source.sample)
    counts = {int(kept[1:][is_line].sum()), len(covariance)}
    tests = [_hotelling(slopes.values[:k], covariance[:k, :k], freedom) for k in counts]
    p_value, statistic, degrees = min(tests)
    return Modification(statistic, degrees, min(len(tests) * p_value, 1.0), "")


def _hotelling(
    values: FloatArray, covariance: FloatArray, freedom: float
) -> tuple[float, float, int]:
    """The p-value of Wald's statistic, for a covariance with so many degrees of freedom."""
    statistic, degrees = wald_statistic(values, covariance)
    left = freedom - degrees + 1
    if left <= 0 or not degrees:
        return 1.0, statistic, degrees
    return float(fdtrc(degrees, left, statistic * left / (freedom * degrees))), statistic, degrees


def _notes(table: pd.DataFrame, bounds: tuple[float, float] | None) -> list[str]:
    decided = int((table["prior_share"] > PRIOR_DECIDES).sum())
    prior = f"A prior supplies most of the variance at {decided} of the {len(table)} values."
    return list(filter(None, [prior if decided else "", risks.cut_note(table, bounds)]))
