"""`Subgroups`: a curve for each level of a covariate."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ivdose.api.routes import Run, estimate
from ivdose.arrays import IntArray
from ivdose.data.doses import as_doses
from ivdose.data.settings import check_probability
from ivdose.data.subset import subset
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.estimates import median_of, median_p_value
from ivdose.estimators.reasons import verdicts
from ivdose.estimators.specification import headline, p_text
from ivdose.output.findings import Section, display_table, line_sentences
from ivdose.output.summary import as_text
from ivdose.reading.names import fold_name, listing
from ivdose.results import between
from ivdose.results.answers import Answers
from ivdose.results.best_dose import BestDose
from ivdose.results.effects import Equality
from ivdose.results.tables import default_doses
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GROUPS = 12
_TESTED_DOSES, _SHORT_TABLE = 4, 5


class Subgroups:
    """The mean outcome within each group, were all of its members given a dose.

    `Fit.subgroups` makes one. Doses default to those of the whole fit.

    Attributes
    ----------
    column : str
    fits : dict
        For each level, a fit that answers as a loaded one does: `Fit.curve`, `Fit.contrast`,
        `Fit.assumption_test`, `Fit.two_stage` and so on.
    """

    def __init__(self, run: Run, column: str) -> None:
        sample, self._whole = run.sample, Answers(run.record, run.curves)
        names = [
            n
            for n in sample.roles.covariates + sample.roles.fixed_effects
            if fold_name(n) == fold_name(column)
        ]
        if not names:
            raise DataError(
                f"Subgroups are levels of a covariate, and {column!r:.60} is not one. Add it to "
                "`covariates`, and fit again."
            )
        self.column = column if column in names else names[0]
        values = sample.frame.iloc[:, list(map(str, sample.frame.columns)).index(self.column)]
        codes, labels = pd.factorize(
            values, sort=values.dtype != object or values.map(type).nunique() == 1
        )
        if len(labels) > _MOST_GROUPS:
            raise DataError(
                f"{self.column!r} has {len(labels):,} values, and subgroups take at most "
                f"{_MOST_GROUPS}. Add a covariate that groups them, as pandas.qcut does, and name "
                "that."
            )
        self.fits: dict[Hashable, Answers] = {}
        self._clusters: dict[Hashable, list[IntArray]] = {}
        for code, label in enumerate(labels.tolist()):
            name = f"Where {self.column} is {label!r}"
            try:
                part = subset(sample, np.flatnonzero(codes == code))
                found = estimate(part, replace(run.settings, splits=None), bool(sample.clusters))
            except DataError as error:
                raise DataError(f"{name}: {error}") from None
            for caution in (each for each in found.cautions if each not in run.cautions):
                warnings.warn(f"{name}: {caution}", IvdoseWarning, stacklevel=3)
            self.fits[label], rows = (
                Answers(found.record, found.curves),
                np.searchsorted(sample.kept, part.kept),
            )
            self._clusters[label] = [pd.unique(each[rows]) for each in sample.clusters]

    def curve(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """The tables of `Fit.curve`, one below the other, with the column ``group``."""
        return _stacked({k: fit.curve(self._doses(at), level) for k, fit in self.fits.items()})

    def differences(
        self, at: ArrayLike | None = None, level: float = 0.95, *, reference: Hashable | None = None
    ) -> pd.DataFrame:
        """Each other group's curve less that of ``reference``, by default the first.

        Returns
        -------
        DataFrame
            ``group``, ``reference``, ``dose``, ``estimate``, pointwise ``lower`` and ``upper``,
            ``std_error``, ``identified`` and ``reason``. They allow for shared clusters.
        """
        check_probability("level", level)
        reference = next(iter(self.fits)) if reference is None else reference
        if reference not in self.fits:
            raise DataError(f"There is no group {reference!r}. They are {listing(self.fits)}.")
        doses, tables = self._doses(at), {}
        for label in (label for label in self.fits if label != reference):
            with single_blas_thread():
                pairs = self._members([label, reference])
                found = median_of([between.difference(pair, doses, level) for pair in pairs])
            numbers = {"estimate": found.value, "lower": found.lower[0], "upper": found.upper[0]}
            keys = {"reference": reference, "dose": doses}
            tables[label] = pd.DataFrame(
                {**keys, **numbers, "std_error": found.std_error, **verdicts(found.reason)}
            )
        return _stacked(tables)

    def equality_test(self, *, parallel: bool = False) -> Equality:
        """Test that the curves are equal, at four of the doses that every group identifies.

        With ``parallel`` they may differ in height, so that only the dose's effect is compared.
        """
        bins = self._whole.curves[0].bins
        known = np.all([fit.curve(bins.dose)["identified"] for fit in self.fits.values()], axis=0)
        rank = np.cumsum(bins.mass[known]) / max(bins.mass[known].sum(), 1e-300)
        picks = np.unique(np.searchsorted(rank, np.linspace(0.1, 0.9, _TESTED_DOSES)))
        if known.any() and len(picks) > parallel:
            with single_blas_thread():
                members, doses = self._members(list(self.fits)), bins.dose[known][picks]
                tests = np.array([between.equality(each, doses, parallel) for each in members])
            p_value = float(median_p_value(chdtrc(tests[:, 1:], tests[:, :1]))[0])
            if not np.isnan(p_value):
                return Equality(
                    float(np.nanmedian(tests[:, 0])), int(tests[:, 1].max()), p_value, ""
                )
        return Equality(np.nan, 0, np.nan, "too few doses are identified in every group")

    def best_dose(
        self,
        goal: Literal["highest", "lowest"] = "highest",
        at: ArrayLike | None = None,
        level: float = 0.95,
    ) -> dict[Hashable, BestDose]:
        """`Fit.best_dose` for each group."""
        return {label: fit.best_dose(goal, at, level) for label, fit in self.fits.items()}

    def summary(self, at: ArrayLike | None = None, level: float = 0.95) -> str:
        """Each group's verdict, line and curve, and the tests that the curves are alike."""
        return as_text(f"Subgroups by {self.column}", [], {}, sections(self, at, level))

    def plot(self, *, level: float = 0.95) -> Figure:
        """Draw the groups' curves, and beside them their differences from the first."""
        from ivdose.output.several_plot import plot_subgroups  # matplotlib is slow to load

        return plot_subgroups(
            self._whole,
            self.column,
            self.curve(level=level),
            self.differences(level=level),
            self.fits,
        )

    def __repr__(self) -> str:
        return self.summary()

    def _doses(self, at: ArrayLike | None) -> Any:
        return default_doses(self._whole.curves[0].bins) if at is None else as_doses(at)

    def _members(self, labels: list[Hashable]) -> list[list[between.Member]]:
        """For each repeat, those of some groups."""
        return [
            [
                between.Member(self.fits[k].curves[j], self.fits[k].record, self._clusters[k])
                for k in labels
            ]
            for j in range(len(self._whole.curves))
        ]


def sections(groups: Subgroups, at: ArrayLike | None, level: float) -> list[Section]:
    """The parts of `Subgroups.summary`."""
    found = []
    for label, fit in groups.fits.items():
        table = fit.curve(
            default_doses(fit.curves[0].bins, _SHORT_TABLE) if at is None else at, level
        )
        sentences = [f"{headline(fit.record.test)}.", *line_sentences(fit)]
        heading = f"Where {groups.column} is {label!r} ({fit.rows:,} rows)"
        found.append(Section(heading, sentences, display_table(table, fit.record.spread)))
    tests = {"equal": groups.equality_test(), "parallel": groups.equality_test(parallel=True)}
    sentences = [
        f"Test that the curves are {k}: {t.reason or p_text(t.p_value)}." for k, t in tests.items()
    ]
    return [*found, Section("Between the groups", sentences)]


def _stacked(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables.values(), ignore_index=True)
    table.insert(0, "group", [label for label, each in tables.items() for _ in range(len(each))])
    return table
