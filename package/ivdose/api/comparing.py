"""`compare`: both routes and the line, side by side."""

from __future__ import annotations

import inspect
import os
import warnings
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.api.fitting import fit
from ivdose.api.result import Fit
from ivdose.api.routes import estimate
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.registry import estimators
from ivdose.estimators.settings import Settings
from ivdose.estimators.two_stage.line import TwoStage
from ivdose.output import comparison, report
from ivdose.output.findings import Section, assumptions, study
from ivdose.output.summary import as_text
from ivdose.results.either import either, standing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """The same rows under both assumptions. `compare` makes one.

    Attributes
    ----------
    fits : dict
        The `Fit` of ``"additive"`` and that of ``"triangular"``.
    """

    def __init__(self, fits: dict[str, Fit]) -> None:
        self.fits = fits

    def curve(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Limits for E[Y(a)] that hold if either assumption does.

        They span the limits of each route that its own test does not rule out. A fifth of the error
        rate goes to that test: at 95%, a route is ruled out if p < 0.01, and its limits are at 96%.
        If both are ruled out the limits span both, and promise nothing.

        Returns
        -------
        DataFrame
            ``dose``; ``lower``, ``upper``, ``band_lower`` and ``band_upper``; ``identified``, and
            the ``reason`` if not; ``additive`` and ``triangular``, each with its own ``_lower`` and
            ``_upper``; the two-stage ``line``; and the ``confounded`` curve.
        """
        return either(self.fits, at, level)

    def two_stage(self) -> TwoStage:
        """The line."""
        return self.fits["additive"].two_stage()

    def summary(self, at: ArrayLike | None = None, level: float = 0.95) -> str:
        """Each route's assumption and verdict, the limits, and the line."""
        fits = self.fits
        return as_text(
            comparison.title(fits),
            comparison.conclusion(fits, level),
            study(fits["additive"]),
            comparison.sections(fits, at, level),
        )

    def plot(self, *, level: float = 0.95) -> Figure:
        """Draw both curves, the limits, the line and the confounded curve."""
        from ivdose.output.several_plot import plot_comparison  # matplotlib is slow to load

        return plot_comparison(self.fits, level)

    def report(self, path: str | os.PathLike[str], *, level: float = 0.95) -> None:
        """Write one self-contained HTML page."""
        write_comparison(self, self.plot(level=level), level, path)

    def __repr__(self) -> str:
        return self.summary()


def write_comparison(
    both: Comparison, figure: Figure, level: float, path: str | os.PathLike[str], *extras: Section
) -> None:
    """`Comparison.report`, with a figure that is already drawn."""
    fits, title = both.fits, comparison.title(both.fits)
    body = (
        f"<h1>{escape(title)}</h1>"
        + report.box(comparison.conclusion(fits, level), not standing(fits, level))
        + report.picture(figure)
        + report.sections(*comparison.sections(fits, None, level), *extras)
    )
    report.write_page(path, title, body, assumptions(*fits), study(fits["additive"]))


def compare(frame: Any, **fit_with: Any) -> Comparison:
    """Fit by both routes, for when the first stage's form is in doubt.

    Parameters
    ----------
    frame : table or path
    **fit_with
        Any argument of `ivdose.fit` but ``assume``. Those that only the additive route takes, such
        as ``backend``, apply to it alone.
    """
    if "assume" in fit_with:
        raise DataError("`compare` fits under both assumptions. Leave `assume` out.")
    inspect.signature(fit).bind(frame, **fit_with)
    settings = {each.name: Settings.for_estimator(each, fit_with) for each in estimators()}
    sample = prepare(frame, Roles.among(fit_with))
    if not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`.")
    runs = {name: estimate(sample, each) for name, each in settings.items()}
    both = Comparison({name: Fit(run.record, run.curves, run) for name, run in runs.items()})
    # One route's rejection is a finding here, and no cause for alarm.
    cautions = [c for run in runs.values() for c in run.cautions if c != str(run.record.test)]
    if not standing(both.fits, 0.95):
        cautions.insert(0, " ".join(comparison.conclusion(both.fits, 0.95)))
    for caution in dict.fromkeys(cautions):
        warnings.warn(caution, IvdoseWarning, stacklevel=2)
    return both
