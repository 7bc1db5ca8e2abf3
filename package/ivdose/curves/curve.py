"""What an estimator must supply for `Fit`, storage and output to serve it."""

from collections.abc import Callable
from typing import Any, Protocol, Self, TypeAlias

from ivdose.arrays import FloatArray
from ivdose.curves.bins import Bins
from ivdose.curves.estimates import Estimates
from ivdose.numerics.fieller import Ratio

# Reads the stored array of a name, in a shape that it must have. With `default=`, a file of an
# earlier version may lack it.
Read: TypeAlias = Callable[..., Any]


class Curve(Protocol):
    """A fitted curve of the standardised outcome. It holds no rows."""

    @property
    def bins(self) -> Bins:
        """Where the doses lie."""

    @property
    def bandwidth(self) -> float:
        """The half-width of the smoothing window, or NaN if there is none."""

    @property
    def stretches(self) -> bool:
        """Whether that holds at the median dose alone, and windows widen where doses thin out."""

    def ratio(self, doses: FloatArray) -> Ratio:
        """θ at each dose as a ratio of two forms, which give its covariance with other doses."""

    def link_ratio(self, doses: FloatArray, derivative: int = 0) -> Ratio:
        """g(θ) or its slope, as the ratio that an interval comes from. Without a link, g(θ) = θ."""

    def inverse_link(self, values: FloatArray) -> FloatArray:
        """θ from g(θ), element by element. It is increasing."""

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """θ at each dose."""

    def slopes(self, doses: FloatArray, level: float) -> Estimates:
        """θ′ at each dose."""

    def contrast(self, first: float, second: float, level: float) -> Estimates:
        """θ(first) − θ(second)."""

    def average(self, dose_weights: FloatArray, level: float) -> Estimates:
        """The mean of θ over the rows, with a weight of zero or more on each bin."""

    def flatness(self) -> tuple[float, int]:
        """A χ² statistic for a constant θ and its degrees of freedom, or NaN and 0."""

    def confounded(self, doses: FloatArray, derivative: int) -> tuple[FloatArray, FloatArray]:
        """The curve under no unmeasured confounding or its slope, and its standard error.

        Either is NaN where it is not known.
        """

    def evidence(self, doses: FloatArray) -> dict[str, FloatArray]:
        """The columns ``strength``, ``unreached``, ``rows`` and ``effective_rows``."""

    def arrays(self) -> dict[str, Any]:
        """All but the bins, by stored name. A name that starts with / is shared by repeats."""

    @classmethod
    def restore(cls, bins: Bins, read: Read) -> Self:
        """The curve whose `arrays` were stored."""
