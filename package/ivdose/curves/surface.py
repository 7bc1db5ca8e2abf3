"""What a smooth estimator knows before it averages over the rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from ivdose.arrays import FloatArray


@dataclass(frozen=True)
class Modifiers:
    """Functions of the covariates with which the effect must be free to vary.

    They are the rows of (k, n) arrays, each with the mean 0 and the variance 1.

    Attributes
    ----------
    lines : array
        No prior holds back the change of the curve's slope along these.
    bends : array
        Their nonlinear terms. The data choose how far the changes along these are shrunk.
    """

    lines: FloatArray
    bends: FloatArray


class Surface(Protocol):
    """Each row's standardised outcome at any dose, as a fit with p parameters β imputes it.

    With m the fitted mean, that is Ŷᵢ(a) = Yᵢ + m(a, row i) − m(Aᵢ, row i). Its mean over the rows
    that share some covariates estimates E[Y(a)] for those covariates. Each question about who
    should get which dose is a weighted sum of the Ŷᵢ.
    """

    @property
    def prior(self) -> FloatArray:
        """The (p, p) mean square of the bias that the priors give β̂."""

    def outcomes(self, doses: FloatArray) -> FloatArray:
        """The (k, n) values Ŷᵢ, at (k, 1) doses for all rows, or at a (1, n) dose for each."""

    def gradient(self, doses: FloatArray, weights: FloatArray) -> FloatArray:
        """The derivatives in β of Σᵢ weightsᵢ · Ŷᵢ, with a row for each sum.

        ``weights`` is (j, n). There may be several doses or several weights, but not both.
        """

    def influences(self) -> Iterator[FloatArray]:
        """A (p + 1, m) array for each span of `row_chunks`, to be given to `sandwich`.

        It holds each row's influence on β̂ and, last, on the first stage's relative slope, which
        is Fieller's denominator. Sampling weights and small-sample factors are in it.
        """
