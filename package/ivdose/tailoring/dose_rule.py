"""The best dose for each person, d(L) = argmax E[Y(a) | L], and its gain over the best single dose.

A rule that is judged on the rows that chose it always seems to gain. So the rows, or the clusters,
are split in two. Each half's rule and single dose are judged by the other half's surface. The two
results are averaged, and so are their limits, which allows for any correlation between them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import generator
from ivdose.curves import risks
from ivdose.curves.estimates import Estimates
from ivdose.data.columns import Column
from ivdose.data.sample import Sample
from ivdose.data.settings import check_probability
from ivdose.data.subset import subset
from ivdose.errors import DataError
from ivdose.numerics.columns import quantiles
from ivdose.output.findings import scope
from ivdose.questions.answers import Fitted
from ivdose.questions.best_dose import sign_of
from ivdose.questions.effects import Estimate, as_estimate, effect_table
from ivdose.reading.names import as_list, listing
from ivdose.tailoring.constants import MOST_LINES, MOST_SHIFTED_BEYOND, TABLE_VALUES, TAIL
from ivdose.tailoring.covariates import (
    Basis,
    covariate_column,
    covariate_names,
    reading_notes,
    slopes_and_categories,
)
from ivdose.tailoring.imputation import Imputation, Totals, caveats, rows_and_settings, unmoved_rows
from ivdose.tailoring.policy import Policy, learn
from ivdose.tailoring.rule import DoseRule
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from ivdose.api.row_answers import RowAnswers

_STREAM = 51
_LABEL = "Gain over the best single dose{}, judged on rows that did not choose the rule"
_DESCRIBED_ROWS = 6_000
_TABLE = ["covariate", "value", "dose", "lower", "upper"]


def dose_rule(
    self: RowAnswers,
    goal: Literal["highest", "lowest"] = "highest",
    on: str | Sequence[str] | None = None,
    level: float = 0.95,
) -> DoseRule:
    """Learn the best dose for each person from their covariates (Section 8 of the paper).

    The rule chooses among the identified doses that people with those covariates take. It allows
    each covariate a smooth effect, but no interaction with another. A comparison takes its rule
    from the mean of the routes that stand, and the limits of the gain span theirs.

    Parameters
    ----------
    goal : {"highest", "lowest"}
        Which mean outcome is best.
    on : str or list of str, optional
        The covariates that the rule may use. By default all, and a note names any that are left out
        for their many categories.
    level : float
        The confidence level.

    Returns
    -------
    DoseRule

    Examples
    --------
    >>> draw = ivdose.simulate("tailored", 2000)
    >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
    >>> fit.dose_rule("highest").gain.lower > 0
    True
    """
    sign = sign_of(goal)
    check_probability("level", level)
    fits, roles = self._fits(level), self.record.roles
    sample = fits[0]._with_instruments("dose_rule").sample
    columns, notes = _columns(sample, on)
    notes += reading_notes(sample, columns)
    basis = Basis(sample, columns)
    terms, alerts = basis(basis.values), (*_unmoved_alert(sample, fits[0]), *caveats(self, level))
    rule = partial(DoseRule, goal, str(roles.outcome), str(roles.treatment), alerts=alerts)

    curve = self.curve(level=level)
    low, high = quantiles(sample.dose, np.array([TAIL, 1 - TAIL]))
    candidates = curve["dose"][curve["identified"] & curve["dose"].between(low, high)].to_numpy()
    if len(candidates) < 2:
        gain = _no_gain(self, level, "fewer than two doses are identified")
        return rule(gain, pd.DataFrame(columns=_TABLE), notes=(*alerts, *notes), _policy=None)

    parts = [np.arange(len(sample)), *_halves(sample, self.record.seed)]

    @cache
    def surface(fit: Fitted, part: int) -> tuple[Imputation, IntArray]:
        """That of all rows or of a half, with the rows that it kept."""
        whole, settings = rows_and_settings(fit, "dose_rule")
        own = subset(whole, parts[part]) if part else whole
        rows = np.searchsorted(whole.kept, own.kept)
        return Imputation(own, settings, terms[:, rows], basis.is_line), rows

    @cache
    def policy(part: int) -> Policy:
        return learn([surface(fit, part)[0] for fit in fits], basis, candidates, sign)

    @cache
    def gain_in(fit: Fitted, half: int) -> Totals:
        (judge, rows), other = surface(fit, half), policy(3 - half)
        found = judge.mean_difference(other(basis.values[:, rows]), other.single_dose)
        return found.mapped(np.array([[sign]]))

    with single_blas_thread():
        gain, chosen = _gain(self, gain_in, level), policy(0)
        described = basis.values[:, :: len(sample) // _DESCRIBED_ROWS + 1]
        table = _table(chosen, described)
    notes += _single_dose_notes(chosen, described)
    return rule(gain, table, notes=(*alerts, *notes), _policy=chosen)


def _columns(sample: Sample, on: str | Sequence[str] | None) -> tuple[list[Column], list[str]]:
    """The covariates that the rule uses, and a note on any that the default leaves out."""
    if on is not None:
        named = (covariate_column(sample, name) for name in as_list(on))
        columns = list({column.name: column for column in named}.values())
        if not columns:
            raise DataError("`on` must name a covariate. For one dose for all, see `best_dose`.")
        return columns, []
    columns, left_out = [], []
    for name in covariate_names(sample):
        try:
            column = covariate_column(sample, name)
        except DataError:
            left_out.append(name)
            continue
        if slopes_and_categories([*columns, column]) <= MOST_LINES:
            columns.append(column)
        else:
            left_out.append(name)
    if not columns:
        raise DataError(
            "A rule needs a covariate that is numeric or has at most 12 categories. Add one to "
            "`covariates`, and fit again. For one dose for all, see `best_dose`."
        )
    note = f"The rule leaves out {listing(left_out)}, to keep its terms few. Choose with `on`."
    return columns, [note] if left_out else []


def _unmoved_alert(sample: Sample, fit: Fitted) -> list[str]:
    share = np.average(unmoved_rows(fit), weights=sample.weight)
    alert = (
        f"For {share:.0%} of the rows, the rule's dose and their part of its gain rest on the "
        "model, since the instrument hardly moves them. reached().dose_rule() leaves them out."
    )
    return [alert] if share > TAIL else []


def _halves(sample: Sample, seed: int) -> list[IntArray]:
    """The rows of two random halves of the independent units."""
    units = np.arange(len(sample)) if sample.cluster is None else sample.cluster
    side = generator(seed, _STREAM).permutation(units.max() + 1)[units] % 2
    return [np.flatnonzero(side == each) for each in (0, 1)]


def _gain(answers: RowAnswers, gain_in: Callable[[Fitted, int], Totals], level: float) -> Estimate:
    def ask(fit: Fitted, level: float) -> pd.DataFrame:
        halves = [gain_in(fit, 1), gain_in(fit, 2)]
        table = effect_table([lambda at: _mean(*(each.effects(at) for each in halves))], level)
        return risks.cut_table(table, fit.record.difference_bounds)

    try:
        table = answers._answer(ask, level)
    except DataError as error:
        return _no_gain(
            answers, level, f"half of the rows cannot be fitted. {str(error).rstrip('.')}"
        )
    note = risks.cut_note(table, answers.record.difference_bounds)
    return as_estimate(_LABEL.format(scope(answers.record)), table.iloc[0], level, note)


def _mean(first: Estimates, second: Estimates) -> Estimates:
    """Of two estimates, their errors and their limits. Both must be identified."""
    means = {name: (x + getattr(second, name)) / 2 for name, x in vars(first).items()}
    return Estimates(**means | {"reason": np.maximum(first.reason, second.reason)})


def _single_dose_notes(policy: Policy, values: FloatArray) -> list[str]:
    notes = []
    if policy.single_dose in policy.candidates[[0, -1]]:
        notes.append(
            "The best single dose is at the edge of those supported. A better may lie beyond."
        )
    _, outside = policy.judge(values)
    unsupported = np.mean(outside[:, policy.candidates == policy.single_dose] > 0)
    if unsupported > MOST_SHIFTED_BEYOND:
        notes.append(
            f"For {unsupported:.0%} of the rows, the best single dose lies beyond those that such "
            "rows take, so that part of the gain rests on the model."
        )
    return notes


def _no_gain(answers: RowAnswers, level: float, reason: str) -> Estimate:
    label = _LABEL.format(scope(answers.record))
    return Estimate(label, np.nan, -np.inf, np.inf, np.nan, level, False, reason)


def _table(policy: Policy, values: FloatArray) -> pd.DataFrame:
    """See `DoseRule`. A number is cut into groups of equal size, which stand at their medians."""
    doses, rows = policy(values), []
    for covariate, own in zip(policy.covariates, values, strict=True):
        group = own
        if covariate.categories is None:
            group = np.searchsorted(quantiles(own, np.arange(1, TABLE_VALUES) / TABLE_VALUES), own)
        for inside in (group == each for each in np.unique(group)):
            deciles = np.quantile(doses[inside], [0.1, 0.9], method="inverted_cdf").tolist()
            value = covariate.label(np.median(own[inside]))
            rows.append([covariate.name, value, float(doses[inside].mean()), *deciles])
    return pd.DataFrame(rows, columns=_TABLE)
