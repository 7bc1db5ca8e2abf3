"""A refitted surface, and the regressions of its imputed outcomes Ŷᵢ(a) on the covariates.

With b(L) some functions of the covariates, E[Y(a) | L = ℓ] is estimated by b(ℓ)′γ̂(a), where γ̂(a)
holds the least-squares coefficients of Ŷᵢ(a) on b(Lᵢ) (Semenova and Chernozhukov 2021). A row's
influence on γ̂ is its influence on the surface, plus its residual in that regression.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.curves.constants import MIN_STRENGTH
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import Reason
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.curves.smooth_parts import ratio_moments
from ivdose.curves.surface import Modifiers, Surface
from ivdose.data.sample import Sample
from ivdose.estimators.run import refit
from ivdose.estimators.settings import Settings
from ivdose.numerics.fieller import Ratio
from ivdose.numerics.linear_algebra import pseudo_inverse
from ivdose.numerics.moments import Moments
from ivdose.numerics.sandwich import row_chunks, sandwich
from ivdose.output import comparison
from ivdose.questions.answers import Answers, Fitted
from ivdose.questions.routes import Routes
from ivdose.tailoring.constants import NODES

THROUGH_POOLED = (
    "The local estimator has no surface in the covariates, so the pooled curve answers for it, "
    "under the same assumption."
)


@dataclass(frozen=True)
class Totals:
    """j estimates from a surface, for its standardised outcome.

    Attributes
    ----------
    values : (j,) array
    sampling : (j + 1, j + 1) array
        Their sampling covariance and, last, that of the first stage's relative slope.
    prior : (j, j) array
    """

    source: Imputation
    values: FloatArray
    sampling: FloatArray
    prior: FloatArray

    def mapped(self, matrix: FloatArray) -> Totals:
        """The estimates ``matrix @ values``."""
        with_slope = block_diag(matrix, 1)
        sampling, prior = with_slope @ self.sampling @ with_slope.T, matrix @ self.prior @ matrix.T
        return Totals(self.source, matrix @ self.values, sampling, prior)

    def moments(self, unbounded: bool = False) -> Moments:
        """As a `SmoothCurve` holds them."""
        sign = -1 if unbounded else int(np.sign(self.source.curve.strength))
        return ratio_moments(self.source.sample, self.values, self.sampling, self.prior, (), sign)

    def effects(self, level: float, reason: IntArray | int = Reason.NONE) -> Estimates:
        """As differences in the outcome's own units, with Fieller's intervals."""
        count, source = len(self.values), self.source
        forms = np.eye(count + 1)[:, None]
        ratio = Ratio(self.moments(), forms[:-1], forms[[-1] * count])
        weak = np.full(count, Reason.WEAK * source.is_weak)
        found = Estimates.of_ratio(ratio, level, np.maximum(reason, weak))
        return found.informative().rescaled(source.spread)


class Imputation:
    """The surface of some rows, in which the effect is free to vary with the functions b(L).

    ``terms`` is the (k, n) array of those, with the constant first, and ``is_line`` is as in
    `Basis`. Without them, b is the constant alone.

    Attributes
    ----------
    sample : Sample
    estimation : Estimation
    curve : SmoothCurve
        The average over all rows.
    row_bin : (n,) int array
    centre, spread : float
        The outcome's mean and SD.
    inverse : (k, k) array
        That of the mean of b(L) b(L)′.
    """

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        terms: FloatArray | None = None,
        is_line: np.ndarray | None = None,
    ) -> None:
        rows = len(sample)
        self.terms = np.ones((1, rows)) if terms is None else terms
        self.shares = (np.ones(rows) if sample.weight is None else sample.weight) / rows
        modifiers = None if is_line is None else self._modifiers(is_line)
        problem, found = refit(sample, settings, modifiers)
        self.sample, self.row_bin, self.estimation = problem.sample, problem.row_bin, found
        self.curve, self._surface = cast(SmoothCurve, found.curves[0]), cast(Surface, found.surface)
        self.centre, self.spread = float(found.outcome.mean()), float(found.outcome.std())
        self.inverse = pseudo_inverse(self.terms * self.shares @ self.terms.T)

    @property
    def is_weak(self) -> bool:
        """Whether the instrument is too weak for any answer."""
        return self.curve.strength < MIN_STRENGTH

    def regression(self, values: FloatArray) -> FloatArray:
        """The k coefficients on b(L) of n values, or of each row of such."""
        return values @ (self.inverse @ self.terms * self.shares).T

    def coefficients(self, doses: FloatArray) -> FloatArray:
        """γ̂ at each of some doses, as a (doses, k) array."""
        return self.regression(self._surface.outcomes(doses[:, None]))

    def totals(self, doses: Sequence[FloatArray], forms: FloatArray) -> Totals:
        """f′γ̂ at each of the doses in turn, for each row f of the (j, k) ``forms``.

        Each array of doses is as a `Surface` takes it.
        """
        surface = self._surface
        weights = forms @ self.inverse @ self.terms * self.shares
        outcomes = np.vstack([surface.outcomes(each) for each in doses])
        coefficients = self.regression(outcomes)
        gradient = np.vstack([surface.gradient(each, weights) for each in doses])

        def influences() -> Iterator[FloatArray]:
            for rows, own in zip(row_chunks(len(self.shares)), surface.influences(), strict=True):
                residuals = outcomes[:, rows] - coefficients @ self.terms[:, rows]
                averaging = (residuals[:, None] * weights[:, rows]).reshape(len(gradient), -1)
                yield np.vstack([gradient @ own[:-1] + averaging, own[-1]])

        sampling = sandwich(self.sample, influences())
        prior = gradient @ surface.prior @ gradient.T
        return Totals(self, (coefficients @ forms.T).ravel(), sampling, prior)

    def differences(self, first: ArrayLike, second: ArrayLike, forms: FloatArray) -> Totals:
        """The `totals` at the first doses, less those at the second. Each is one dose, or n."""
        doses = [np.atleast_2d(np.asarray(each, dtype=float)) for each in (first, second)]
        return self.totals(doses, forms).mapped(np.kron([1, -1], np.eye(len(forms))))

    def mean_difference(self, first: ArrayLike, second: ArrayLike) -> Totals:
        """The mean of Ŷᵢ(first) − Ŷᵢ(second) over the rows."""
        return self.differences(first, second, (self.terms @ self.shares)[None])

    def _modifiers(self, is_line: np.ndarray) -> Modifiers:
        centred = self.terms[1:] - (self.terms[1:] @ self.shares)[:, None]
        varies = np.ptp(centred, axis=1) > 0
        scaled = centred[varies] / np.sqrt(centred[varies] ** 2 @ self.shares)[:, None]
        return Modifiers(scaled[is_line[varies]], scaled[~is_line[varies]])


def rows_and_settings(fit: Fitted, question: str) -> tuple[Sample, Settings]:
    """What a question refits. The pooled curve stands in for the local estimator."""
    run = fit._with_instruments(question)
    if not is_local(fit):
        return run.line_sample, run.settings
    return run.line_sample, Settings(pooled=True, seed=run.settings.seed)


def unmoved_rows(fit: Fitted) -> BoolArray:
    """The rows whose covariates show that the instrument does not move them."""
    run = fit._rows("reached")
    return run.reach.unmoved if run.reach else np.zeros(len(run.sample), dtype=bool)


def is_unmoved(fit: Fitted, imputation: Imputation, profiles: FloatArray) -> BoolArray:
    """Whether most of the people at each column b(ℓ) are such rows.

    Fieller's denominator is the first stage of all rows, so it cannot see that one group has none.
    """
    return imputation.regression(unmoved_rows(fit).astype(float)) @ profiles > 0.5


def is_local(fit: Fitted) -> bool:
    """Whether it is the local estimator's."""
    return fit.record.estimator == "additive"


def caveats(answers: Answers, level: float) -> list[str]:
    """What a fit or a comparison warned of or put first, which belongs with its other answers."""
    fits = answers._fits(level)
    record = fits[0].record
    warned = [
        text for fit in fits for text in fit._rows("warnings").cautions if text in fit.record.notes
    ]
    if isinstance(answers, Routes):
        return list(dict.fromkeys([*comparison.alerts(answers, level), *warned]))
    rejection = [str(record.test)] if record.test.rejected else []
    stand_in = [THROUGH_POOLED] if is_local(fits[0]) else []
    return list(dict.fromkeys([*rejection, *record.alerts, *warned, *stand_in]))


def nodes(bins: Bins, doses: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A few of some increasing doses, and the (doses, nodes) matrix that gives all from those."""
    smooth = np.flatnonzero(~np.isin(doses, bins.dose[bins.alone]) | bins.alone.all())
    if len(smooth) <= NODES:
        return doses, np.eye(len(doses))
    knots = smooth[np.linspace(0, len(smooth) - 1, NODES).round().astype(int)]
    matrix, places = np.eye(len(doses)), bins.transform(doses)
    matrix[smooth] = CubicSpline(places[knots], matrix[knots])(places[smooth])
    used = np.union1d(knots, np.setdiff1d(np.arange(len(doses)), smooth))
    return doses[used], matrix[:, used]
