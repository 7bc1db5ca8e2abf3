"""What a fit says of itself: its data, its settings, and what was computed with it."""

from collections.abc import Sequence

import numpy as np

from ivdose.curves.curve import Curve
from ivdose.errors import DataError
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.record import Record
from ivdose.estimators.registry import ESTIMATORS
from ivdose.estimators.specification import AssumptionTest
from ivdose.linear.line import TwoStage


class Description:
    """A record, and a curve for each repeat."""

    def __init__(self, record: Record, curves: Sequence[Curve]) -> None:
        self.record = record
        self.curves = tuple(curves)

    def assumption_test(self) -> AssumptionTest:
        """The specification test of what ``assume`` says. It was run with the fit.

        A rejection may also mean that the instrument is invalid. With a binary instrument, the
        test of additivity assumes that the curve is smooth, across levels too.

        Returns
        -------
        AssumptionTest

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.assumption_test().assumption
        'additive'
        """
        return self.record.test

    def two_stage(self) -> TwoStage:
        """`ivdose.two_stage` on this fit's rows and roles, with a 95% interval.

        Returns
        -------
        TwoStage

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> round(fit.two_stage().estimate)
        1
        """
        if self.record.line is None:
            raise DataError(
                "This fit holds no two-stage line: it was saved by a release without one, or has "
                "no instrument that a line can use. Call ivdose.two_stage on the data."
            )
        return self.record.line

    @property
    def assume(self) -> str:
        """The route: ``"additive"`` or ``"triangular"``."""
        return self.record.test.assumption

    @property
    def bandwidth(self) -> float | None:
        """The kernel's half-width, the median over repeats; None if there is no kernel.

        One chosen for skewed doses holds at the median dose, and grows where they thin out.
        """
        bandwidth = float(np.median([curve.bandwidth for curve in self.curves]))
        return None if np.isnan(bandwidth) or self.curves[0].bins.alone.all() else bandwidth

    @property
    def diagnostics(self) -> Diagnostics:
        """The nuisances' out-of-fold fit, and how often κ was floored or δ capped."""
        return self.record.diagnostics

    @property
    def engines(self) -> dict[str, str]:
        """What fitted the regressions and the densities."""
        return dict(self.record.engines)

    @property
    def rows(self) -> int:
        """How many rows were used."""
        return self.record.rows

    @property
    def dropped(self) -> int:
        """How many incomplete rows were left out, at the caller's request."""
        return self.record.dropped

    def _check_supported(self, method: str) -> None:
        """Refuse a method that belongs to another estimator."""
        if method not in ESTIMATORS[self.record.estimator].answers:
            owner = next(each for each in ESTIMATORS.values() if method in each.answers)
            raise DataError(
                f"`{method}` belongs to {owner.arguments} and its local estimator, and this fit is "
                f"{self.record.estimator}. For the test of its own model, call `assumption_test`."
            )
