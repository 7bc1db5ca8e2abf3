"""`compare`: the curve under each assumption, and limits that hold if any of them does."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.api.fitting import fit
from ivdose.api.result import Fit
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators import registry
from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.interface import Estimator
from ivdose.estimators.run import estimate
from ivdose.estimators.settings import Settings
from ivdose.linear.line import TwoStage
from ivdose.numerics.instruments import is_binary
from ivdose.output import comparison, report
from ivdose.output.findings import Section, assumptions, study
from ivdose.output.plot_options import DoseAxisName, PlotOptions
from ivdose.output.summary import as_text
from ivdose.questions.effects import Estimate
from ivdose.questions.scales import ScaleName
from ivdose.questions.union import RouteUnion
from ivdose.reading.names import as_list, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Comparison:
    """The same rows under several assumptions. `compare` makes one.

    Its limits span those of each route that its own test does not rule out, so they hold if any
    one of the assumptions does. A fifth of the error rate pays for the tests: at 95%, a route is
    ruled out if p < 0.01, and its limits are taken at 96%. If all are ruled out, the limits span
    them all, and promise nothing.

    Attributes
    ----------
    fits : dict
        The `Fit` of each estimator: ``"additive"`` and ``"pooled"``, which share an assumption,
        ``"triangular"`` and ``"separable"``. The additive route's limits are the pooled curve's
        where the local estimator has no answer, or one over three times as wide.
    """

    def __init__(self, fits: dict[str, Fit]) -> None:
        self.fits = fits
        self._union = RouteUnion(fits)

    def curve(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give limits for E[Y(a)] that hold if any of the assumptions does.

        Parameters
        ----------
        at : float or sequence of float, optional
            The doses, by default those of `Fit.curve`.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            ``dose``; ``lower``, ``upper``, ``band_lower`` and ``band_upper``; ``identified``, and
            the ``reason`` if not; each fit's estimate under its name in ``fits``, with its own
            ``_lower`` and ``_upper``; the two-stage ``line``; and the ``confounded`` curve.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> limits = ivdose.compare(draw.frame, **draw.roles).curve(0.5).iloc[0]
        >>> bool(limits["lower"] < 0.5 < limits["upper"])
        True
        """
        return self._union.curve(at, level)

    def contrast(
        self, a1: float, a0: float, level: float = 0.95, *, scale: ScaleName = "difference"
    ) -> Estimate:
        """Give limits for E[Y(a1)] − E[Y(a0)] that hold if any of the assumptions does.

        Routes often agree on a contrast where they disagree on the curve's height.

        Parameters
        ----------
        a1, a0 : float
            The dose and its reference.
        level : float
            The confidence level.
        scale : {"difference", "ratio", "odds"}
            As in `Fit.contrast`.

        Returns
        -------
        Estimate
            Quote its limits. Its ``estimate`` is only the median of the routes' own, and it has no
            standard error. Its p-value is the least error rate at which the limits exclude no
            effect.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> effect = ivdose.compare(draw.frame, **draw.roles).contrast(0.5, -0.5)
        >>> effect.lower < 1 < effect.upper
        True
        """
        return self._union.contrast(a1, a0, level, scale)

    @property
    def notes(self) -> tuple[str, ...]:
        """Where two routes' 95% intervals are disjoint and why; then the fits' own notes."""
        return tuple(comparison.notes(self._union, 0.95))

    def two_stage(self) -> TwoStage:
        """Give `ivdose.two_stage` on the same rows and roles.

        Returns
        -------
        TwoStage

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> round(ivdose.compare(draw.frame, **draw.roles).two_stage().estimate)
        1
        """
        return self._union.first.two_stage()

    def summary(self, at: ArrayLike | None = None, level: float = 0.95) -> str:
        """Describe each route's test, the limits, and where the routes disagree.

        Parameters
        ----------
        at : float or sequence of float, optional
            The doses of its table.
        level : float
            The confidence level.

        Returns
        -------
        str

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> print(ivdose.compare(draw.frame, **draw.roles).summary())
        Dose-response of Y to A, by each route
        ...
        """
        return comparison_text(self, at, level)

    def plot(
        self,
        *,
        level: float = 0.95,
        ax: Axes | None = None,
        dose_axis: DoseAxisName = "auto",
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        hide: Sequence[str] = (),
        greyscale: bool = False,
    ) -> Figure:
        """Draw the limits, each route's estimate, the two-stage line and the confounded curve.

        Parameters
        ----------
        level : float
            The confidence level.
        ax, dose_axis, xlabel, ylabel, title, hide, greyscale
            As in `Fit.plot`. The layer ``"interval"`` is the limits.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> ivdose.compare(draw.frame, **draw.roles).plot().savefig("routes.png")
        """
        options = PlotOptions.among(locals())
        from ivdose.output.comparison_plot import plot_comparison  # matplotlib is slow to load

        return plot_comparison(self._union, level, ax, options)

    def report(self, path: str | os.PathLike[str], *, level: float = 0.95) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or path
        level : float
            The confidence level.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> ivdose.compare(draw.frame, **draw.roles).report("routes.html")
        """
        write_comparison(self, self.plot(level=level), level, path)

    def __repr__(self) -> str:
        record = self._union.first.record
        study = f"{record.roles.outcome!r} on {record.roles.treatment!r}, {record.rows:,} rows"
        return f"<ivdose.Comparison of {study}: {', '.join(self._union.routes)}>"

    def __str__(self) -> str:
        return self.summary()


def comparison_text(both: Comparison, at: ArrayLike | None, level: float, *extras: Section) -> str:
    """`Comparison.summary`, with further sections."""
    union = both._union
    sections = [*comparison.sections(union, at, level), *extras]
    conclusion = comparison.conclusion(union, level)
    return as_text(comparison.title(union), conclusion, study(union.first), sections)


def conclusion_of(both: Comparison, level: float) -> list[str]:
    """The sentences that head a comparison's summary."""
    return comparison.conclusion(both._union, level)


def write_comparison(
    both: Comparison, figure: Figure, level: float, path: str | os.PathLike[str], *extras: Section
) -> None:
    """`Comparison.report`, with a figure that is already drawn."""
    union = both._union
    title = comparison.title(union)
    body = (
        f"<h1>{escape(title)}</h1>"
        + report.box(comparison.conclusion(union, level), not union.standing(level))
        + report.picture(figure)
        + report.sections(*comparison.sections(union, None, level), *extras)
    )
    report.write_page(path, title, body, assumptions(*union.routes), study(union.first))


def compare(frame: Any, *, routes: Sequence[str] | None = None, **fit_with: Any) -> Comparison:
    """Fit under each assumption, for when you cannot say which one holds.

    Parameters
    ----------
    frame : table or path
        As in `ivdose.fit`.
    routes : list of str, optional
        Some of ``"additive"``, ``"triangular"`` and ``"separable"``. By default, all three.
    **fit_with
        Any argument of `ivdose.fit` but ``assume`` and ``pooled``. One that only some estimators
        take, such as ``backend``, applies to those alone. With a binary instrument,
        ``varying_effect`` is True unless you say otherwise.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import ivdose
    >>> draw = ivdose.simulate("paper", 1000)
    >>> ivdose.compare(draw.frame, **draw.roles, routes=["additive", "separable"])
    <ivdose.Comparison of 'Y' on 'A', 1,000 rows: additive, separable>
    """
    for name in "assume", "pooled":
        if name in fit_with:
            raise DataError(f"`compare` makes every fit. Leave `{name}` out, and see `routes`.")
    inspect.signature(fit).bind(frame, **fit_with)
    chosen = chosen_estimators(routes)
    _refuse_unused_settings(chosen, fit_with)
    sample = prepare(frame, Roles.among(fit_with))
    if not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`.")
    if is_binary(sample) and fit_with.get("varying_effect") is None:
        fit_with["varying_effect"] = True
    settings = {each.name: registry.settings_for(each, fit_with) for each in chosen}
    runs = {name: estimate(sample, each) for name, each in settings.items()}
    both = Comparison({name: Fit(run.record, run.curves, run) for name, run in runs.items()})

    # One route's rejection is a finding here, and no cause for alarm.
    findings = {str(run.record.test) for run in runs.values()}
    findings |= comparison.moot_alerts(both._union, 0.95)
    cautions = [text for run in runs.values() for text in run.cautions if text not in findings]
    if not both._union.standing(0.95):
        cautions.insert(0, " ".join(conclusion_of(both, 0.95)))
    for caution in dict.fromkeys(cautions):
        warnings.warn(caution, IvdoseWarning, stacklevel=2)
    return both


def chosen_estimators(routes: Sequence[str] | None) -> list[Estimator]:
    """Every estimator of the routes that the argument ``routes`` names."""
    known = list(ASSUMPTIONS)
    names = known if routes is None else as_list(routes)
    if not names or any(name not in known for name in names):
        raise DataError(
            f"`routes` must name some of {listing(known)}, not {routes!r:.80}. The pooled curve "
            "comes with the additive route."
        )
    return [each for each in registry.ESTIMATORS.values() if each.assumption.name in names]


def _refuse_unused_settings(chosen: Sequence[Estimator], fit_with: dict[str, Any]) -> None:
    """A setting that none of the chosen estimators takes gets the error that `fit` would give."""
    taken = {name for each in chosen for name in each.takes}
    others = {name: value for name, value in fit_with.items() if name not in {*taken, "smooth"}}
    first = {"assume": chosen[0].assumption.name, "pooled": chosen[0].pooled}
    registry.chosen_estimator(Settings.among({**others, **first}))
