"""`compare`: the curve under each assumption, and limits that hold if any of them does."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.api.fitting import fit
from ivdose.api.result import Fit
from ivdose.api.row_answers import RowAnswers
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators import registry
from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.interface import Estimator
from ivdose.estimators.run import Run, estimate, estimate_each
from ivdose.estimators.settings import Settings
from ivdose.numerics.instruments import is_binary
from ivdose.output import comparison, comparison_summary, report, storage
from ivdose.output.findings import scope
from ivdose.output.plot_options import DoseAxisName, PlotOptions
from ivdose.questions.answers import Fitted
from ivdose.questions.curve import two_stage_line
from ivdose.questions.routes import Routes
from ivdose.questions.scales import ScaleName
from ivdose.questions.union import standing
from ivdose.reading.names import as_list, listing
from ivdose.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOCAL = "additive"  # the name of the local estimator


class _Fits(Mapping[str, Fit]):
    """A comparison's fits. The local estimator, which is slow, waits until it is asked for."""

    def __init__(self, made: Mapping[str, Fitted]) -> None:
        self.made = {
            name: each if isinstance(each, Fit) else Fit(each.record, each.curves, each._run)
            for name, each in made.items()
        }

    def __getitem__(self, name: str) -> Fit:
        if name == _LOCAL and name not in self.made and "pooled" in self.made:
            pooled = self.made["pooled"]._rows('fits["additive"]')
            run = estimate(pooled.line_sample, replace(pooled.settings, pooled=False))
            _warn([text for text in _cautions(run) if text not in pooled.cautions])
            record = replace(run.record, subgroup=pooled.record.subgroup)
            self.made[name] = Fit(record, run.curves, replace(run, record=record))
        return self.made[name]

    def __iter__(self) -> Iterator[str]:
        waits = "pooled" in self.made and self.made["pooled"]._run is not None
        names = {*self.made, _LOCAL} if waits else self.made
        return (name for name in registry.ESTIMATORS if name in names)

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<The fits {listing(list(self))}>"


class Comparison(Routes, RowAnswers):
    """The same rows under several assumptions. `compare` and `load` make one.

    It answers as a `Fit` does. Its limits span those of each route that its own test does not rule
    out, so they hold if any one of the assumptions does. A fifth of the error rate pays for the
    tests (Berger and Boos 1994): at 95%, a route is ruled out if p < 0.01, and its limits are taken
    at 96%. If all are ruled out, the limits span them all, and promise nothing.

    Quote the limits. An ``estimate`` is only the median of the routes' own, and has no standard
    error. A p-value is the least error rate at which the limits exclude no effect.

    Attributes
    ----------
    fits : mapping
        The `Fit` of each estimator: ``"pooled"``, by which additivity enters, ``"triangular"`` and
        ``"separable"``; and ``"additive"``, the local estimator, fitted when it is first asked for.
    """

    def __init__(
        self, fits: Mapping[str, Fitted], tests: Mapping[str, float] | None = None
    ) -> None:
        self.fits = _Fits(fits)
        super().__init__(self.fits.made, tests)

    def curve(
        self,
        at: ArrayLike | None = None,
        level: float = 0.95,
        *,
        reference: float | None = None,
        scale: ScaleName = "difference",
    ) -> pd.DataFrame:
        """Give limits for E[Y(a)] that hold if any of the assumptions does.

        Parameters
        ----------
        at, level, reference, scale
            As in `Fit.curve`.

        Returns
        -------
        DataFrame
            ``dose``; ``lower``, ``upper``, ``band_lower`` and ``band_upper``; ``identified``, and
            the ``reason`` if not; each route's estimate under its name, with its own ``_lower`` and
            ``_upper``; the two-stage ``line``; and the other columns of `Fit.curve`. ``additive``
            repeats ``pooled``, unless the local estimator is in the limits.

        Examples
        --------
        >>> limits = ivdose.compare(draw.frame, **draw.roles).curve(0.5).iloc[0]
        >>> bool(limits["lower"] < 0.5 < limits["upper"])
        True
        """
        limits = super().curve(at, level, reference=reference, scale=scale)
        doses = limits["dose"].to_numpy()
        table = limits[["dose", "lower", "upper", "band_lower", "band_upper", "identified"]].copy()
        curves = {
            name: each.curve(doses, level, reference=reference, scale=scale)
            for name, each in self.entered.items()
        }
        if "pooled" in curves:
            curves = {_LOCAL: curves["pooled"], **curves}
        for name, own in curves.items():
            table[[name, f"{name}_lower", f"{name}_upper"]] = own[["estimate", "lower", "upper"]]
        has_line = self.record.line is not None
        table["line"] = two_stage_line(self, doses, reference, scale) if has_line else np.nan
        table[["confounded", "reason"]] = limits[["confounded", "reason"]]
        return table.join(limits.drop(columns=table.columns, errors="ignore"))

    @property
    def notes(self) -> tuple[str, ...]:
        """Where two routes' 95% intervals are disjoint and why; then the fits' own notes."""
        return tuple(comparison.notes(self, 0.95))

    def summary(
        self, at: ArrayLike | None = None, level: float = 0.95, *, details: bool = False
    ) -> str:
        """The main contrast and the average slope by each route, and what makes the limits wide.

        Parameters
        ----------
        at : float or sequence of float, optional
            The doses of the curve's table.
        level : float
            The confidence level.
        details : bool
            Add each route's curve and test, every note and the assumptions.

        Returns
        -------
        str

        Examples
        --------
        >>> print(ivdose.compare(draw.frame, **draw.roles).summary())
        Dose-response of Y to A, by each route
        ...
        """
        return comparison_summary.summary(self, at, level, details)

    def plot(
        self,
        *,
        level: float = 0.95,
        ax: Axes | None = None,
        reference: float | None = None,
        scale: ScaleName = "difference",
        slopes: bool = False,
        line: bool = True,
        dose_axis: DoseAxisName = "auto",
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        hide: str | Iterable[str] = (),
        greyscale: bool = False,
    ) -> Figure:
        """Draw the limits, each route's estimate, the two-stage line and the confounded curve.

        Parameters
        ----------
        level : float
            The confidence level.
        ax, reference, scale, slopes, line, dose_axis, xlabel, ylabel, title, hide, greyscale
            As in `Fit.plot`. The layer ``"interval"`` is the limits.

        Returns
        -------
        Figure

        Examples
        --------
        >>> ivdose.compare(draw.frame, **draw.roles).plot().savefig("routes.png")
        """
        options = PlotOptions.among(locals())
        from ivdose.output.comparison_plot import plot_comparison  # matplotlib is slow to load

        return plot_comparison(self, level, ax, options)

    def report(self, path: str | os.PathLike[str], *, level: float = 0.95) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or path
        level : float
            The confidence level.

        Examples
        --------
        >>> ivdose.compare(draw.frame, **draw.roles).report("routes.html")
        """
        comparison_summary.write_report(self, self.plot(level=level), level, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fits that have been made, without their rows, for `ivdose.load`.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> ivdose.compare(draw.frame, **draw.roles).save("comparison.ivdose")
        >>> list(ivdose.load("comparison.ivdose").fits)
        ['pooled', 'triangular', 'separable']
        """
        storage.save_comparison(self.fits.made, list(self.entered), self.tests, path)

    def _mapped(self, change: Callable[[Fitted], Fitted], retest: bool = False) -> Comparison:
        fits = {name: change(each) for name, each in self.entered.items()}
        return Comparison(fits, None if retest else self.tests)

    def __repr__(self) -> str:
        roles, rows = self.record.roles, f"{self.rows:,} rows{scope(self.record)}"
        study = f"{roles.outcome!r} on {roles.treatment!r}, {rows}: {', '.join(self.routes)}"
        return printable(f"<ivdose.Comparison of {study}>", keep_lines=False)

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.fragment(comparison_summary.html(self, self.plot(), 0.95))


def restored(fits: dict[str, Fitted], entered: list[str], tests: dict[str, float]) -> Comparison:
    """A saved comparison. It may hold a local fit that is not in its limits."""
    both = Comparison({name: fits[name] for name in entered}, tests)
    both.fits.made = _Fits(fits).made | both.fits.made
    return both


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
        take, such as ``backend``, applies to those alone. One of the local estimator's own brings
        it into the limits. With a binary instrument, ``varying_effect`` is True unless you say
        otherwise.

    Returns
    -------
    Comparison

    References
    ----------
    Berger and Boos (1994), for paying for the tests out of the error rate.

    Examples
    --------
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
    if _LOCAL in settings and not _asks_for_local(settings[_LOCAL]):
        del settings[_LOCAL]
    runs = dict(zip(settings, estimate_each(sample, list(settings.values())), strict=True))
    both = Comparison({name: Fit(run.record, run.curves, run) for name, run in runs.items()})

    # What is wrong with a route that is ruled out does not bear on the limits.
    cautions = [
        text for each in both._fits(0.95) for text in _cautions(runs[each.record.estimator])
    ]
    if not standing(both, 0.95):
        cautions.insert(0, " ".join(comparison.conclusion(both, 0.95)))
    _warn(cautions)
    return both


def _asks_for_local(settings: Settings) -> bool:
    own = registry.ESTIMATORS[_LOCAL].takes
    return settings.smooth is False or any(map(settings.departs_from_default, own))


def _cautions(run: Run) -> list[str]:
    """One route's rejection is a finding here, and no cause for alarm."""
    return [text for text in run.cautions if text != str(run.record.test)]


def _warn(cautions: Iterable[str]) -> None:
    for caution in dict.fromkeys(cautions):
        warnings.warn(caution, IvdoseWarning, stacklevel=3)


def chosen_estimators(routes: Sequence[str] | None) -> list[Estimator]:
    """Every estimator of the routes that the argument ``routes`` names."""
    known = list(ASSUMPTIONS)
    names = known if routes is None else as_list(routes)
    names = ["additive" if name == "pooled" else name for name in names]
    if not names or any(name not in known for name in names):
        raise DataError(f"`routes` must name some of {listing(known)}, not {routes!r:.80}.")
    return [each for each in registry.ESTIMATORS.values() if each.assumption.name in names]


def _refuse_unused_settings(chosen: Sequence[Estimator], fit_with: dict[str, Any]) -> None:
    """A setting that none of the chosen estimators takes gets the error that `fit` would give."""
    taken = {name for each in chosen for name in each.takes}
    others = {name: value for name, value in fit_with.items() if name not in {*taken, "smooth"}}
    first = {"assume": chosen[0].assumption.name, "pooled": chosen[0].pooled}
    registry.chosen_estimator(Settings.among({**others, **first}))
