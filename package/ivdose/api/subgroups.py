"""`Subgroups`: a curve for each category of a covariate."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.api.splitting import Group, Split, split
from ivdose.arrays import FloatArray
from ivdose.curves import risks
from ivdose.curves.estimates import median_of
from ivdose.data.settings import check_probability
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.specification import headline
from ivdose.output import report
from ivdose.output.comparison import attributed
from ivdose.output.findings import Section, display_table, line_sentences
from ivdose.output.plot_options import DoseAxisName, PlotOptions
from ivdose.output.summary import as_text
from ivdose.questions import between
from ivdose.questions.answers import Fitted
from ivdose.questions.best_dose import BestDose
from ivdose.questions.constants import EQUALITY_DOSES
from ivdose.questions.doses import default_doses, doses_asked
from ivdose.questions.effects import estimate_table
from ivdose.questions.shape_tests import Equality, no_test, over_repeats
from ivdose.reading.names import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ivdose.api.row_answers import RowAnswers

_SHORT_TABLE = 5


class _ByLabel(dict[Hashable, Any]):
    """A dict by the groups' labels, which also finds a group by the value in its cells."""

    def __init__(self, items: Iterable[Any] = (), labels: Mapping[Any, Any] | None = None) -> None:
        super().__init__(items)
        self.labels = labels or {}

    def __missing__(self, cell: Hashable) -> Any:
        return self[self.labels[cell]]


class Subgroups:
    """The mean outcome within each group, were all of its members given a dose.

    `Fit.subgroups` and `Comparison.subgroups` make one.

    Attributes
    ----------
    column : str
    fits : dict
        The `Fit` of each group, or its `Comparison`, which keeps the whole sample's tests of the
        assumptions. A value label from Stata, SPSS or R names its group.
    notes : tuple of str
        Which groups were left out and why, and what to keep in mind about the others.
    """

    def __init__(self, whole: RowAnswers, column: str) -> None:
        self._whole = whole
        # Each estimator's groups, by their labels.
        self._groups: dict[str, dict[Hashable, Group]] = {}
        splits: dict[str, Split] = {}

        def split_up(fit: Fitted) -> Fitted:
            found = splits[fit.record.estimator] = split(fit._rows("subgroups"), column)
            self._groups[fit.record.estimator] = {each.label: each for each in found.groups}
            return fit

        whole._mapped(split_up)
        spanned = {
            name: splits[name] for name in (fit.record.estimator for fit in whole._fits(0.95))
        }
        first = next(iter(splits.values()))
        self.column = first.column
        self.notes = tuple(attributed({name: each.notes for name, each in spanned.items()}))
        for caution in attributed({name: each.cautions for name, each in spanned.items()}):
            warnings.warn(caution, IvdoseWarning, stacklevel=3)
        groups = [
            group
            for group in first.groups
            if all(group.label in each for each in self._groups.values())
        ]
        self._labels = {group.cell: group.label for group in groups}
        fits = ((group.label, whole._mapped(partial(self._fit, group.label))) for group in groups)
        self.fits: dict[Hashable, Any] = _ByLabel(fits, self._labels)

    def curve(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Each group's curve.

        Parameters
        ----------
        at : float or sequence of float, optional
            By default the doses of the whole fit.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            The tables of `Fit.curve`, one below the other, with the column ``group``.

        Examples
        --------
        >>> draw = ivdose.simulate("many", 1000)
        >>> groups = ivdose.fit(draw.frame, **draw.roles, assume="triangular").subgroups("group")
        >>> groups.curve([-0.5, 0.5]).group.tolist()
        ['a', 'a', 'b', 'b']
        """
        doses = self._doses(at)
        return _stacked({label: fit.curve(doses, level) for label, fit in self.fits.items()})

    def differences(
        self, at: ArrayLike | None = None, level: float = 0.95, *, reference: Hashable | None = None
    ) -> pd.DataFrame:
        """Each other group's curve less that of one group, allowing for clusters that they share.

        Parameters
        ----------
        at : float or sequence of float, optional
            By default the doses of the whole fit.
        level : float
            The confidence level.
        reference : label, optional
            The group to subtract, by default the first.

        Returns
        -------
        DataFrame
            ``group``, ``reference``, ``dose``, ``estimate``, pointwise ``lower`` and ``upper``,
            ``std_error``, ``identified``, ``reason`` and ``prior_share``; and for risks, ``cut``.

        Examples
        --------
        >>> draw = ivdose.simulate("many", 1000)
        >>> groups = ivdose.fit(draw.frame, **draw.roles, assume="triangular").subgroups("group")
        >>> groups.differences(0.5, reference="b").group.tolist()
        ['a']
        """
        check_probability("level", level)
        if len(self.fits) < 2:
            raise DataError(" ".join(["There is only one group to compare.", *self.notes]))
        if reference is None:
            reference = next(iter(self.fits))
        elif reference not in self.fits:
            reference = self._labels.get(reference, reference)
        if reference not in self.fits:
            raise DataError(f"There is no group {reference!r}. They are {listing(self.fits)}.")
        doses, bounds = self._doses(at), self._whole.record.difference_bounds

        def ask(label: Hashable, fit: Fitted, level: float) -> pd.DataFrame:
            pairs = self._members(fit, [label, reference])
            gaps = median_of([between.difference(pair, doses, level) for pair in pairs])
            table = estimate_table(risks.possible(gaps, bounds))
            table.insert(0, "reference", [reference] * len(doses))
            table.insert(1, "dose", doses)
            return risks.cut_table(table, bounds)

        others = [label for label in self.fits if label != reference]
        return _stacked({each: self._whole._answer(partial(ask, each), level) for each in others})

    def equality_test(self, *, parallel: bool = False) -> Equality:
        """Test that the curves are equal, at four of the doses that every group identifies.

        Parameters
        ----------
        parallel : bool
            Let the curves differ in height, so that only the dose's effect is compared.

        Returns
        -------
        Equality

        Examples
        --------
        >>> draw = ivdose.simulate("many", 1000)
        >>> groups = ivdose.fit(draw.frame, **draw.roles, assume="triangular").subgroups("group")
        >>> print(groups.equality_test(parallel=True))
        Test that the curves are parallel: p ...
        """
        doses = self._common_doses()
        too_few = "too few doses are identified in every group"

        def ask(fit: Fitted) -> Equality:
            repeats = self._members(fit, list(self.fits))
            tests = [between.equality(members, doses, parallel) for members in repeats]
            return over_repeats(Equality, tests, too_few)

        if len(self.fits) < 2:
            test = no_test(Equality, "only one group could be fitted")
        elif len(doses) < (2 if parallel else 1):
            test = no_test(Equality, too_few)
        else:
            test = self._whole._test(ask)
        return replace(test, parallel=parallel)

    def best_dose(
        self,
        goal: Literal["highest", "lowest"] = "highest",
        at: ArrayLike | None = None,
        level: float = 0.95,
    ) -> dict[Hashable, BestDose]:
        """`Fit.best_dose` for each group.

        Parameters
        ----------
        goal : {"highest", "lowest"}
        at : sequence of float, optional
            The candidates, by default the doses of each group's own curve.
        level : float
            The confidence level.

        Returns
        -------
        dict
            A `BestDose` for each group.

        Examples
        --------
        >>> draw = ivdose.simulate("many", 1000)
        >>> groups = ivdose.fit(draw.frame, **draw.roles, assume="triangular").subgroups("group")
        >>> groups.best_dose(at=[-0.5, 0.5])["a"].dose
        0.5
        """
        found = ((label, fit.best_dose(goal, at, level)) for label, fit in self.fits.items())
        return _ByLabel(found, self._labels)

    def summary(self, at: ArrayLike | None = None, level: float = 0.95) -> str:
        """Each group's specification test, slopes and curve, and the tests that they are alike.

        Parameters
        ----------
        at : float or sequence of float, optional
            The doses of the tables, by default five in each group.
        level : float
            The confidence level.

        Returns
        -------
        str

        Examples
        --------
        >>> draw = ivdose.simulate("many", 1000)
        >>> groups = ivdose.fit(draw.frame, **draw.roles, assume="triangular").subgroups("group")
        >>> print(groups.summary())
        Subgroups by group
        ...
        """
        return as_text(self._title, [], {}, sections(self, at, level))

    def plot(
        self,
        *,
        level: float = 0.95,
        ax: Axes | Sequence[Axes] | None = None,
        dose_axis: DoseAxisName = "auto",
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        hide: str | Iterable[str] = (),
        greyscale: bool = False,
    ) -> Figure:
        """Draw the groups' curves, and beside them their differences from the first.

        Parameters
        ----------
        level : float
            The confidence level.
        ax : matplotlib Axes or a pair of them, optional
            Where to draw. A single one gets the curves alone.
        dose_axis, xlabel, ylabel, title, hide, greyscale
            As in `Fit.plot`.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> draw = ivdose.simulate("many", 1000)
        >>> groups = ivdose.fit(draw.frame, **draw.roles, assume="triangular").subgroups("group")
        >>> groups.plot(greyscale=True).savefig("groups.png")
        """
        options = PlotOptions.among(locals())
        from ivdose.output.subgroups_plot import plot_subgroups  # matplotlib is slow to load

        return plot_subgroups(self, self._whole, level, ax, options)

    def __repr__(self) -> str:
        return f"<ivdose.Subgroups by {self.column!r}: {listing(self.fits)}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        heading = f"<h1>{escape(self._title)}</h1>"
        parts = report.sections(*sections(self, None, 0.95))
        return report.fragment(heading + report.picture(self.plot()) + parts)

    @property
    def _title(self) -> str:
        return f"Subgroups by {self.column}"

    def _doses(self, at: ArrayLike | None) -> FloatArray:
        return doses_asked(self._whole.bins, at)

    def _common_doses(self) -> FloatArray:
        """A few doses, at even quantiles of those that every group identifies."""
        bins = self._whole.bins
        known = np.all([fit.curve(bins.dose)["identified"] for fit in self.fits.values()], axis=0)
        if not known.any():
            return np.empty(0)
        rank = np.cumsum(bins.mass[known]) / bins.mass[known].sum()
        places = np.searchsorted(rank, np.linspace(0.1, 0.9, EQUALITY_DOSES))
        return bins.dose[known][np.unique(places)]

    def _fit(self, label: Hashable, whole: Fitted) -> Fitted:
        """One group's fit, by the estimator of a fit of all the rows."""
        run = self._groups[whole.record.estimator][label].run
        return Fitted(run.record, run.curves, run)

    def _members(self, whole: Fitted, labels: list[Hashable]) -> list[list[between.Member]]:
        """For each repeat, the curves of some groups."""
        groups = [self._groups[whole.record.estimator][label] for label in labels]
        return [
            [between.Member(g.run.curves[repeat], g.run.record, g.clusters) for g in groups]
            for repeat in range(len(whole.curves))
        ]


def sections(groups: Subgroups, at: ArrayLike | None, level: float) -> list[Section]:
    """The parts of `Subgroups.summary`."""
    tests = [groups.equality_test(), groups.equality_test(parallel=True)]
    found = [Section("Between the groups", [*map(str, tests), *groups.notes])]
    for label, fit in groups.fits.items():
        doses = default_doses(fit.bins, _SHORT_TABLE) if at is None else at
        table = fit.curve(doses, level)
        sentences = [
            *([f"{headline(fit.record.test)}."] if isinstance(fit, Fitted) else []),
            str(fit.average_slope(level=level)),
            *line_sentences(fit, level),
            *filter(None, [risks.cut_note(table, fit.record.outcome_values)]),
        ]
        heading = f"Where {groups.column} is {label!r} ({fit.rows:,} rows)"
        found.append(Section(heading, sentences, display_table(table, fit.record.spread)))
    return found


def _stacked(parts: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts.values(), ignore_index=True)
    table.insert(0, "group", [label for label, part in parts.items() for _ in range(len(part))])
    return table
