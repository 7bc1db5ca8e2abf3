"""From a set of moments to the curve, step by step."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves import smooth_parts
from ivdose.curves.basis import DoseBasis
from ivdose.curves.constants import LEVELS_TO_SMOOTH
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.estimators.interface import Problem
from ivdose.estimators.sieve.confounded import least_squares
from ivdose.estimators.sieve.constants import MOST_SEPARATE_INSTRUMENTS, UNSETTLED
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.prior import causal_priors
from ivdose.estimators.sieve.solver import solve
from ivdose.estimators.sieve.system import MomentBlock, MomentSystem
from ivdose.estimators.sieve.variance import CurveMap, Influences
from ivdose.numerics.moments import Factored, Moments
from ivdose.numerics.sandwich import cluster_parts, sandwich, small_sample_factor


class SieveFit:
    """The solved moments. The confounded curve is fitted first, since its shape enters the prior.

    Attributes
    ----------
    system : MomentSystem
    solution : Solution
    functions : InstrumentFunctions
    """

    def __init__(
        self,
        problem: Problem,
        basis: DoseBasis,
        functions: InstrumentFunctions,
        moments: Sequence[MomentBlock],
        free_height: bool,
    ) -> None:
        self._problem = problem
        self.functions = functions
        controls, row_bin = problem.controls, problem.row_bin
        system = MomentSystem(controls, basis, row_bin, functions.modifiers, moments, free_height)
        self.system = system
        self._confounded = least_squares(system)
        priors = causal_priors(system, self._confounded.coefficients, functions.unmoved)
        self.solution = solve(system, priors, system.residual_sd(self._confounded.coefficients))

    @property
    def settled(self) -> bool:
        """Whether the iteration found a solution."""
        return self.solution.step_size < UNSETTLED

    @property
    def effective_terms(self) -> FloatArray:
        """The share of each coefficient that the data and not the prior determines."""
        return np.einsum("pj,jp->p", self.solution.posterior.gain, self.solution.first_stage)

    def curve(self, tested: FloatArray) -> tuple[SmoothCurve, FloatArray]:
        """Var θ̂ = the sandwich of the rows' influences + the prior's part of the posterior.

        ``tested`` holds combinations of the moments, one in each row. Their robust or clustered
        covariance is taken in the same pass over the rows, and returned too.
        """
        problem, system = self._problem, self.system
        sample, posterior, to_curve = problem.sample, self.solution.posterior, CurveMap(system)
        index = self.functions.index[0]
        influences = Influences(system, self.solution, self._confounded, index, tested)
        parameters = problem.controls.parameters() + round(self.effective_terms.sum())
        sampling = sandwich(sample, influences) * small_sample_factor(sample, parameters)

        causal, widening = self._causal_rows(influences, sampling)
        with_slope = block_diag(to_curve.at_bins, 1) * widening
        covariance = with_slope @ sampling[np.ix_(causal, causal)] @ with_slope.T
        parts = cluster_parts(sample, influences) if problem.keep_parts else []
        naive, of_tested = (influences.layout[name] for name in ("confounded", "tested"))
        moments = smooth_parts.ratio_moments(
            sample,
            to_curve.values(posterior.mean),
            covariance,
            to_curve.covariance(posterior.prior_part),
            [Factored((part[:, causal],), (with_slope.T,)) for part in parts],
            sign=1 if self.settled else -1,
        )
        curve = SmoothCurve(
            bins=problem.bins,
            moments=moments,
            least_squares=self._confounded_curve(to_curve, sampling[naive, naive]),
            unreached=None,
            off_extremes=smooth_parts.off_extremes(sample, problem.row_bin),
            design_effect=smooth_parts.design_effect(problem.controls, problem.row_bin),
            stepwise=len(problem.bins) < LEVELS_TO_SMOOTH,
        )
        return curve, sampling[of_tested, of_tested]

    def _causal_rows(
        self, influences: Influences, sampling: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Where the curve's parameters and Fieller's denominator lie, and their errors' factors.

        The denominator is the linear first stage, unless the one learned from all moments is
        stronger, as when the instrument changes the dose's spread alone.
        """
        layout, instruments = influences.layout, self.functions.count
        linear, learned = layout["linear slope"].start, layout["learned slope"].start
        factor = smooth_parts.learned_index_factor(instruments, sampling[linear, linear])
        use_linear = influences.linear_slope > 0 and (
            factor * sampling[linear, linear] < sampling[learned, learned]
        )
        rows = np.r_[layout["causal"], linear if use_linear else learned]
        factors = np.full(len(rows), factor if instruments > MOST_SEPARATE_INSTRUMENTS else 1.0)
        if use_linear:
            factors[-1] = factor
        return rows, np.sqrt(factors)

    def _confounded_curve(self, to_curve: CurveMap, sampling: FloatArray) -> Moments:
        covariance = to_curve.at_bins @ sampling @ to_curve.at_bins.T
        covariance += to_curve.covariance(self._confounded.prior_part)
        return Moments(to_curve.values(self._confounded.coefficients)[None], covariance)
