"""The curve at the bins, and the sampling covariance of everything that is reported."""

from collections.abc import Iterator

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve.confounded import LeastSquares
from ivdose.estimators.sieve.solver import Solution
from ivdose.estimators.sieve.system import MomentSystem, RowValues
from ivdose.numerics.columns import consecutive_slices
from ivdose.numerics.sandwich import row_chunks


class CurveMap:
    """θ(a) = mean(Y) + c + φ(a)′β, where c = height − mean(X)′β.

    So the curve is linear in c and the coefficients of the dose's own terms: its *parameters*.

    Attributes
    ----------
    parameters : (1 + terms, p) array
        The parameters as combinations of all coefficients.
    at_bins : (b, 1 + terms) array
        The curve at the bins as a combination of the parameters.
    """

    def __init__(self, system: MomentSystem) -> None:
        self._system = system
        self._mean_outcome, mean_regressors = system.means
        constant = np.zeros(system.size)
        constant[system.projected] = -mean_regressors
        constant[system.terms["height"]] = 1
        self.parameters = np.vstack([constant, np.eye(len(system.basis), system.size)])
        self.at_bins = np.vstack([np.ones(system.basis.at_bins.shape[1]), system.basis.at_bins]).T

    def values(self, coefficients: FloatArray) -> FloatArray:
        """θ at the bins."""
        return self._mean_outcome + self.at_bins @ self.parameters @ coefficients

    def covariance(self, of_coefficients: FloatArray) -> FloatArray:
        """That of θ at the bins, from one of the coefficients."""
        gradient = self.at_bins @ self.parameters
        return gradient @ of_coefficients @ gradient.T

    def averaging(self, coefficients: FloatArray, at: RowValues, rows: slice) -> FloatArray:
        """Each row's influence on the parameters as one of the people that θ averages over.

        It moves the constant by its own residual and offset, and a modified term by its modifiers.
        """
        system = self._system
        weight = at.weight / system.rows
        influence = np.zeros((len(self.parameters), len(weight)))
        influence[0] = np.r_[1, -coefficients[system.projected]] @ at.centred
        modified = np.array(system.basis.modified)
        modification = coefficients[system.terms["modification"]].reshape(len(modified), -1)
        modifiers = system.modifiers.values[:, rows]
        influence[1 + modified] = modification @ modifiers
        offset_slopes = coefficients[system.terms["offset"]]
        influence[0] += offset_slopes @ modifiers[: len(offset_slopes)]
        return influence * weight


class Influences:
    """Each row's influence, in named blocks, so that one pass over the rows gives all variances.

    Attributes
    ----------
    layout : dict of slices
        ``"causal"`` and ``"confounded"``, the parameters of the two curves; ``"linear slope"`` and
        ``"learned slope"``, the relative error of the first stage on the instruments' index and on
        all moments; and ``"tested"``, some combinations of the moments.
    linear_slope : float
        The first stage on the index, which a leave-out index can make negative.
    """

    def __init__(
        self,
        system: MomentSystem,
        solution: Solution,
        confounded: LeastSquares,
        index: FloatArray,
        tested: FloatArray,
    ) -> None:
        self._system = system
        self._solution = solution
        self._confounded = confounded
        self._index = index
        self._to_curve = CurveMap(system)
        count = len(self._to_curve.parameters)
        self._gains = np.vstack([self._to_curve.parameters @ solution.gain, tested])
        sizes = {"causal": count, "linear slope": 1, "learned slope": 1, "confounded": count}
        self.layout = consecutive_slices({**sizes, "tested": len(tested)})
        self.linear_slope = system.slope_on(index)

    def __iter__(self) -> Iterator[FloatArray]:
        return map(self._at, row_chunks(self._system.rows))

    def on_coefficients(self, denominator: str, factors: FloatArray) -> Iterator[FloatArray]:
        """Those on all coefficients and, last, on one of the two slopes, each times its factor."""
        system, solution = self._system, self._solution
        for rows in row_chunks(system.rows):
            at = system.values(rows, np.vstack([solution.gain, solution.slope_gain]))
            on_coefficients = system.influence(at, 1.0, solution.posterior.mean)[:-1]
            on_slope = self._on_slopes(at, rows)[denominator]
            yield np.vstack([on_coefficients, on_slope]) * factors[:, None]

    def _on_slopes(self, at: RowValues, rows: slice) -> dict[str, FloatArray]:
        """The last of these moments must be the learned slope's combination."""
        system, index = self._system, self._index[rows]
        first_stage_residual = at.regressors[0] - self.linear_slope * index
        total = system.rows * (self.linear_slope or 1e-100)
        return {
            "linear slope": at.weight * index * first_stage_residual / total,
            "learned slope": system.line_influence(at)[-1],
        }

    def _at(self, rows: slice) -> FloatArray:
        """A row's influence on a curve is the gain times its part in the moments, plus its part in
        the average over the rows."""
        system, to_curve, confounded = self._system, self._to_curve, self._confounded
        coefficients = self._solution.posterior.mean
        at = system.values(rows, np.vstack([self._gains, self._solution.slope_gain]))
        in_moments = system.influence(at, 1.0, coefficients)[:-1]
        on_curve, on_tested = np.split(in_moments, [len(to_curve.parameters)])
        blocks = {
            "causal": on_curve + to_curve.averaging(coefficients, at, rows),
            **self._on_slopes(at, rows),
            "confounded": to_curve.parameters @ confounded.gain @ confounded.equations(at)
            + to_curve.averaging(confounded.coefficients, at, rows),
            "tested": on_tested,
        }
        return np.vstack([blocks[name] for name in self.layout])
