"""From a set of moments to the curve, step by step."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from ivdose.arrays import FloatArray
from ivdose.curves import smooth_parts
from ivdose.curves.basis import DoseBasis
from ivdose.curves.constants import LEVELS_TO_SMOOTH
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.estimators.interface import Problem
from ivdose.estimators.sieve.confounded import least_squares
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.prior import causal_priors
from ivdose.estimators.sieve.solver import solve
from ivdose.estimators.sieve.surface import SieveSurface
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
        controls, row_bin = functions.controls, problem.row_bin
        system = MomentSystem(controls, basis, row_bin, functions.modifiers, moments, free_height)
        self.system = system
        self._confounded = least_squares(system)
        priors = causal_priors(system, self._confounded.coefficients, functions.unmoved)
        self.solution = solve(system, priors, system.residual_sd(self._confounded.coefficients))

    @property
    def effective_terms(self) -> FloatArray:
        """The share of each coefficient that the data and not the prior determines."""
        return np.einsum("pj,jp->p", self.solution.posterior.gain, self.solution.first_stage)

    @cached_property
    def small_sample_factor(self) -> float:
        """That of a sandwich, for the controls and the effective terms."""
        controls = self.system.controls
        parameters = controls.parameters() + round(self.effective_terms.sum())
        return small_sample_factor(controls.sample, parameters)

    def curve(self, tested: FloatArray) -> tuple[SmoothCurve, SieveSurface, FloatArray]:
        """Var θ̂ = the sandwich of the rows' influences + the prior's part of the posterior.

        ``tested`` holds combinations of the moments, one in each row. Their robust or clustered
        covariance is taken in the same pass over the rows, and returned too.
        """
        problem, system = self._problem, self.system
        sample, posterior, to_curve = problem.sample, self.solution.posterior, CurveMap(system)
        index = self.functions.index[0]
        influences = Influences(system, self.solution, self._confounded, index, tested)
        sampling = sandwich(sample, influences) * self.small_sample_factor

        denominator, of_curve, of_slope = self._denominator(influences, sampling)
        causal = np.r_[influences.layout["causal"], influences.layout[denominator]]
        with_slope = block_diag(np.sqrt(of_curve) * to_curve.at_bins, np.sqrt(of_slope))
        covariance = with_slope @ sampling[np.ix_(causal, causal)] @ with_slope.T
        parts = cluster_parts(sample, influences) if problem.keep_parts else []
        naive, of_tested = influences.layout["confounded"], influences.layout["tested"]
        moments = smooth_parts.ratio_moments(
            sample,
            to_curve.values(posterior.mean),
            covariance,
            to_curve.covariance(posterior.prior_part),
            [Factored((part[:, causal],), (with_slope.T,)) for part in parts],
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
        factors = np.sqrt(
            self.small_sample_factor * np.append(np.full(system.size, of_curve), of_slope)
        )
        on_coefficients = partial(influences.on_coefficients, denominator, factors)
        surface = SieveSurface(system, posterior.mean, posterior.prior_part, on_coefficients)
        return curve, surface, sampling[of_tested, of_tested]

    def _denominator(
        self, influences: Influences, sampling: FloatArray
    ) -> tuple[str, float, float]:
        """Fieller's denominator, and the factors for the curve's variance and for its own.

        The denominator is the linear first stage, unless the one learned from all moments is
        stronger, as when the instrument changes the dose's spread alone.
        """
        layout, instruments = influences.layout, len(self.functions.instruments)
        linear, learned = layout["linear slope"].start, layout["learned slope"].start
        factor = smooth_parts.learned_index_factor(instruments, sampling[linear, linear])
        use_linear = influences.linear_slope > 0 and (
            factor * sampling[linear, linear] < sampling[learned, learned]
        )
        of_curve = factor if self.functions.are_many else 1.0
        if use_linear:
            return "linear slope", of_curve, factor
        return "learned slope", of_curve, of_curve

    def _confounded_curve(self, to_curve: CurveMap, sampling: FloatArray) -> Moments:
        covariance = to_curve.at_bins @ sampling @ to_curve.at_bins.T
        covariance += to_curve.covariance(self._confounded.prior_part)
        return Moments(to_curve.values(self._confounded.coefficients)[None], covariance)
