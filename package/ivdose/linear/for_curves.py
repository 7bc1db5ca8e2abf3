"""What every fit of a curve learns from two-stage least squares, before it starts."""

from dataclasses import dataclass, field, replace

from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.linear.cautions import (
    absorbed_instruments,
    alerts,
    few_effective_units,
    thin_instruments,
)
from ivdose.linear.fitting import fit_line, linear_controls
from ivdose.linear.line import TwoStage
from ivdose.linear.regressions import NothingToExplain, Regressions
from ivdose.numerics.constants import WINSOR_LIMIT
from ivdose.numerics.controls import Controls


@dataclass(frozen=True)
class LinearFindings:
    """2SLS, and what its first stage shows about the design.

    Attributes
    ----------
    line : TwoStage or None
        None where only the curve can use the instruments, as with a weighting function alone.
    effective_units : float or None
        As in `Sample`.
    alerts, cautions : list of str
        As in `Estimation`. If the instruments disagree among themselves, that alert is the first.
    """

    line: TwoStage | None = None
    effective_units: float | None = None
    alerts: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def linear_findings(controls: Controls, clustered: Sample) -> LinearFindings:
    """Given controls without flexible terms, and their sample as the curve will be clustered."""
    if not clustered.instruments.width:
        return LinearFindings()
    try:
        regressions = Regressions.of(linear_controls(controls))
    except DataError as error:
        if clustered.effects or isinstance(error, NothingToExplain):
            raise
        return LinearFindings()
    units = few_effective_units(regressions, clustered, WINSOR_LIMIT)
    line, _ = fit_line(regressions, 0.95)
    return LinearFindings(
        line=line,
        effective_units=units,
        alerts=[
            *filter(None, [line.disagreement]),
            *alerts(regressions, replace(clustered, effective_units=units)),
            *thin_instruments(regressions, line),
        ],
        cautions=absorbed_instruments(regressions),
    )
