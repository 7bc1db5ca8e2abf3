"""The questions for which a fit goes back to its rows, with the costly parts kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import Splits
from ivdose.curves.estimates import median_of, median_p_value
from ivdose.curves.reasons import identification_columns
from ivdose.data.doses import as_doses
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.additive.distribution import (
    Distribution,
    ThresholdCurves,
    default_thresholds,
    invert,
)
from ivdose.estimators.additive.falsification import DoseTest, WeightComparison, weight_comparisons
from ivdose.estimators.additive.plan import Plan
from ivdose.estimators.additive.six_scores import AdditiveModel
from ivdose.paper.scoring.crossfit import CrossFitting
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from ivdose.paper.testing.relevance_result import RelevanceTest


class Refits:
    """See the methods of `Fit` with the same names."""

    def __init__(self, plan: Plan, curves: Sequence[AdditiveCurve]) -> None:
        self.plan = plan
        self._curves = curves
        self._bins = curves[0].bins

    def __reduce__(self) -> tuple[type[Refits], tuple[Plan, Sequence[AdditiveCurve]]]:
        """A pickle leaves the costly parts out."""
        return Refits, (self.plan, self._curves)

    @property
    def splits(self) -> Splits:
        return self.plan.splits[0]

    def falsification(self, at: ArrayLike | None) -> pd.DataFrame:
        asked = self._test_doses() if at is None else as_doses(at)
        with single_blas_thread():
            rows = [asdict(self._falsify(dose)) for dose in self._bins.snap(asked)]
        table = pd.DataFrame(rows)
        table.insert(0, "dose", asked)
        return table

    def relevance(self, at: ArrayLike | None) -> RelevanceTest:
        from ivdose.paper.testing.relevance import relevance_of_sample
        from ivdose.paper.testing.relevance_axes import RelevanceSettings

        plan = self.plan
        if len(plan.sample.clusters) > 1:
            raise DataError(
                "`relevance` runs the paper's test, which cannot allow for two-way clusters. "
                "The `strength` and `unreached` columns of fit.curve() do: read those."
            )
        given = None if plan.cover is None else [region.weighting for region in plan.cover.regions]
        # Half of the clusters learn the weights, and each fold of the other half needs two.
        units = len(plan.sample) if plan.sample.cluster is None else plan.sample.cluster.max() + 1
        settings = RelevanceSettings(seed=plan.seed, folds=int(min(5, units // 4)))
        return relevance_of_sample(
            plan.sample, given, at=at, settings=settings, backend=plan.backend
        )

    def distribution(
        self, at: ArrayLike, thresholds: ArrayLike | None, level: float
    ) -> pd.DataFrame:
        doses = as_doses(at)
        points = None if thresholds is None else np.unique(_numbers("thresholds", thresholds))
        if points is not None and len(points) > constants.MAX_THRESHOLDS:
            raise DataError(f"Each threshold costs a fit. Give at most {constants.MAX_THRESHOLDS}.")
        found = self._distribution(doses, points, level)
        return _long_table(doses, "threshold", found.thresholds, found.values, found.reason)

    def quantiles(self, at: ArrayLike, probabilities: ArrayLike, level: float) -> pd.DataFrame:
        doses, shares = as_doses(at), _numbers("probabilities", probabilities)
        for share in shares:
            check_probability("probabilities", float(share))
        found = self._distribution(doses, None, level)
        values = invert(found, shares, self.plan.sample.outcome, self.plan.sample.weight)
        return _long_table(doses, "probability", shares, values, found.reason)

    def scores(self) -> pd.DataFrame:
        plan = self.plan
        run = CrossFitting(
            AdditiveModel, plan.sample, plan.splits[0], plan.recipe, plan.backend, plan.seed
        )
        table = run.merged_scores(plan.cover, nuisances=True)
        if plan.sample.weight is not None:
            table["sample_weight"] = plan.sample.weight
        return table

    def _test_doses(self) -> FloatArray:
        bins = self._bins
        if bins.alone.all():
            return bins.dose
        quantiles = bins.quantile(list(constants.FALSIFICATION_QUANTILES), ~bins.alone)
        return np.union1d(bins.dose[bins.alone], quantiles)

    @cached_property
    def _comparisons(self) -> list[WeightComparison] | str:
        return weight_comparisons(self.plan)

    def _falsify(self, dose: float) -> DoseTest:
        """The test at one dose, with the median p-value over the splits, doubled."""
        if isinstance(self._comparisons, str):
            return DoseTest(weights=1, reason=self._comparisons)
        pairs = zip(self._comparisons, self._curves, strict=True)
        tests = [comparison.test(curve, dose) for comparison, curve in pairs]
        p_values = np.array([test.p_value for test in tests])
        p_value = float(median_p_value(p_values[:, None])[0])
        if np.isnan(p_value):
            return tests[int(np.isnan(p_values).argmax())]
        middle = tests[np.argsort(p_values)[(len(tests) - 1) // 2]]
        return DoseTest(p_value, middle.statistic, middle.degrees_of_freedom, middle.weights)

    @cached_property
    def _default_threshold_curves(self) -> ThresholdCurves:
        sample = self.plan.sample
        return ThresholdCurves(self.plan, default_thresholds(sample.outcome, sample.weight))

    def _distribution(
        self, asked: FloatArray, points: FloatArray | None, level: float
    ) -> Distribution:
        check_probability("level", level)
        if self.plan.sample.offset is not None:
            raise DataError(
                "`distribution` and `quantiles` cannot be used with `fixed_effects`, which are "
                "taken out of the outcome's mean and not out of its distribution. For "
                "P(Y(a) ≤ t), fit an outcome that is 1 where Y ≤ t and 0 elsewhere."
            )
        doses = self._bins.snap(asked)
        with single_blas_thread():
            reason = median_of([curve.values(doses, level) for curve in self._curves]).reason
            curves = (
                self._default_threshold_curves
                if points is None
                else ThresholdCurves(self.plan, points)
            )
            return curves.at(doses, level, reason)


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    try:
        return as_doses(values)
    except DataError:
        raise DataError(f"`{name}` must be one finite number or a flat list of them.") from None


def _long_table(
    doses: FloatArray, name: str, points: FloatArray, values: FloatArray, reason: IntArray
) -> pd.DataFrame:
    """A row for each dose and each of the points, from a (3, doses, points) array."""
    keys = {"dose": np.repeat(doses, len(points)), name: np.tile(points, len(doses))}
    numbers = dict(zip(("estimate", "lower", "upper"), values.reshape(3, -1), strict=True))
    return pd.DataFrame(
        {**keys, **numbers, **identification_columns(np.repeat(reason, len(points)))}
    )
