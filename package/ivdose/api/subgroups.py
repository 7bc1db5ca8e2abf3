"""`Subgroups`: a curve for each category of a covariate."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.api.splitting import Split
from ivdose.arrays import FloatArray
from ivdose.curves import risks
from ivdose.curves.estimates import median_of
from ivdose.data.doses import as_doses
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.estimators.specification import headline
from ivdose.output import report
from ivdose.output.findings import Section, display_table, line_sentences
from ivdose.output.plot_options import DoseAxisName, PlotOptions
from ivdose.output.summary import as_text
from ivdose.questions import between, tables
from ivdose.questions.answers import Answers
from ivdose.questions.best_dose import BestDose
from ivdose.questions.constants import EQUALITY_DOSES
from ivdose.questions.effects import Equality, no_test, over_repeats
from ivdose.reading.names import listing
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ivdose.api.result import Fit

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

    `Fit.subgroups` makes one.

    Attributes
    ----------
    column : str
    fits : dict
        The `Fit` of each group. A value label from Stata, SPSS or R names its group.
    notes : tuple of str
        Which groups were left out and why, and what to keep in mind about the others.
    """

    def __init__(self, whole: Answers, found: Split, fits: Sequence[Fit]) -> None:
        labels = [group.label for group in found.groups]
        self._whole = whole
        self._labels = {group.cell: group.label for group in found.groups}
        self._clusters = {group.label: group.clusters for group in found.groups}
        self.column = found.column
        self.fits: dict[Hashable, Fit] = _ByLabel(zip(labels, fits, strict=True), self._labels)
        self.notes = found.notes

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
        >>> import ivdose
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
            ``std_error``, ``identified`` and ``reason``; and for risks, ``cut``.

        Examples
        --------
        >>> import ivdose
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
        found = {}
        for label in (label for label in self.fits if label != reference):
            with single_blas_thread():
                pairs = self._members([label, reference])
                gaps = median_of([between.difference(pair, doses, level) for pair in pairs])
            table = tables.estimate_table(risks.possible(gaps, bounds))
            table.insert(0, "reference", [reference] * len(doses))
            table.insert(1, "dose", doses)
            found[label] = risks.cut_table(table, bounds)
        return _stacked(found)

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
        >>> import ivdose
        >>> draw = ivdose.simulate("many", 1000)
        >>> groups = ivdose.fit(draw.frame, **draw.roles, assume="triangular").subgroups("group")
        >>> print(groups.equality_test(parallel=True))
        Test that the curves are parallel: p ...
        """
        doses = self._common_doses()
        too_few = "too few doses are identified in every group"
        if len(self.fits) < 2:
            test = no_test(Equality, "only one group could be fitted")
        elif len(doses) < (2 if parallel else 1):
            test = no_test(Equality, too_few)
        else:
            with single_blas_thread():
                repeats = self._members(list(self.fits))
                tests = [between.equality(members, doses, parallel) for members in repeats]
            test = over_repeats(Equality, tests, too_few)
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
        >>> import ivdose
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
        >>> import ivdose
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
        >>> import ivdose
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
        return tables.default_doses(self._whole.curves[0].bins) if at is None else as_doses(at)

    def _common_doses(self) -> FloatArray:
        """A few doses, at even quantiles of those that every group identifies."""
        bins = self._whole.curves[0].bins
        known = np.all([fit.curve(bins.dose)["identified"] for fit in self.fits.values()], axis=0)
        if not known.any():
            return np.empty(0)
        rank = np.cumsum(bins.mass[known]) / bins.mass[known].sum()
        places = np.searchsorted(rank, np.linspace(0.1, 0.9, EQUALITY_DOSES))
        return bins.dose[known][np.unique(places)]

    def _members(self, labels: list[Hashable]) -> list[list[between.Member]]:
        """For each repeat, the curves of some groups."""
        return [
            [
                between.Member(self.fits[k].curves[repeat], self.fits[k].record, self._clusters[k])
                for k in labels
            ]
            for repeat in range(len(self._whole.curves))
        ]


def sections(groups: Subgroups, at: ArrayLike | None, level: float) -> list[Section]:
    """The parts of `Subgroups.summary`."""
    tests = [groups.equality_test(), groups.equality_test(parallel=True)]
    found = [Section("Between the groups", [*map(str, tests), *groups.notes])]
    for label, fit in groups.fits.items():
        doses = tables.default_doses(fit.curves[0].bins, _SHORT_TABLE) if at is None else at
        table = fit.curve(doses, level)
        sentences = [
            f"{headline(fit.record.test)}.",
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
