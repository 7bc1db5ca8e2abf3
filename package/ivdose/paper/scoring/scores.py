"""The six scores, as formulas in the nuisances (Equation 3.4, Appendices E.1 and E.3)."""

from dataclasses import dataclass

from ivdose.arrays import FloatArray

SCORE_NAMES = ("iv_aipw", "iv_ipw", "iv_or", "nuc_aipw", "nuc_ipw", "nuc_or")


@dataclass(frozen=True)
class Nuisances:
    """The nuisances at some rows, or at pairs of a dose and a row. The arrays broadcast.

    Attributes
    ----------
    residual : array
        Zπ − ρ(L).
    relevance : array
        κ(A, L), kept away from zero.
    outcome_mean : array
        η(A, L).
    response : array
        μ(A, L).
    """

    residual: FloatArray
    relevance: FloatArray
    outcome_mean: FloatArray
    response: FloatArray

    def integrand(self) -> FloatArray:
        """μ − (zπ − ρ)(η − μ)/κ, which Equation 3.4 integrates over P_O."""
        return self.response - self.residual * (self.outcome_mean - self.response) / self.relevance


@dataclass(frozen=True)
class Integrals:
    """For each scored row, three means over P_O with the dose held at the row's own."""

    integrand: FloatArray
    response: FloatArray
    outcome_mean: FloatArray


def six_scores(
    outcome: FloatArray, own: Nuisances, density_ratio: FloatArray, integrals: Integrals
) -> dict[str, FloatArray]:
    """AIPW, IPW and OR scores, with the instrument and under no unmeasured confounding.

    Without covariates δ is 1 and these reduce to the scores of Appendix E.3.
    """
    multiplier = density_ratio * own.residual / own.relevance
    return {
        "iv_aipw": multiplier * (outcome - own.response) + integrals.integrand,
        "iv_ipw": multiplier * outcome,
        "iv_or": integrals.response,
        "nuc_aipw": density_ratio * (outcome - own.outcome_mean) + integrals.outcome_mean,
        "nuc_ipw": density_ratio * outcome,
        "nuc_or": integrals.outcome_mean,
    }
