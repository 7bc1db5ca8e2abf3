"""The one interface between the estimators of a curve and the rest of the package.

An `Estimator` takes a `Problem`, which is a sample with the caller's settings, and returns an
`Estimation`: a curve, a specification test and the estimator's own diagnostics.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import Splits
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve, Read
from ivdose.curves.dose_axis import DoseAxis
from ivdose.curves.surface import Modifiers, Surface
from ivdose.data.sample import Sample
from ivdose.estimators.assumptions import Assumption
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.record import Record
from ivdose.estimators.settings import Settings
from ivdose.estimators.specification import AssumptionTest
from ivdose.numerics.controls import Controls
from ivdose.paper.testing.relevance_result import RelevanceTest


@dataclass
class Problem:
    """What every estimator starts from.

    Attributes
    ----------
    sample : Sample
    settings : Settings
    controls : Controls
        The projection on the covariates, with their nonlinear terms and products, and on the fixed
        effects. An estimator that is done with it may delete it, to free its columns.
    axis : DoseAxis
        Which doses are levels or point masses.
    bins, row_bin : Bins, (n,) int array
        Narrow bins of the dose, and the bin of each row.
    keep_parts : bool
        Whether the curve must keep each cluster's influence, to be compared with another fit that
        shares clusters.
    modifiers : Modifiers, optional
        The covariates that a question is about. They join those that the estimator would choose.
    """

    sample: Sample
    settings: Settings
    controls: Controls
    axis: DoseAxis
    bins: Bins
    row_bin: IntArray
    keep_parts: bool = False
    modifiers: Modifiers | None = None


class RowQuestions(Protocol):
    """The methods of `ivdose.Fit` that refit an estimator's nuisances to the rows."""

    @property
    def splits(self) -> Splits: ...

    def falsification(self, at: ArrayLike | None) -> pd.DataFrame: ...

    def relevance(self, at: ArrayLike | None) -> RelevanceTest: ...

    def distribution(
        self, at: ArrayLike, thresholds: ArrayLike | None, level: float
    ) -> pd.DataFrame: ...

    def quantiles(self, at: ArrayLike, probabilities: ArrayLike, level: float) -> pd.DataFrame: ...

    def scores(self) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Estimation:
    """What an estimator hands back.

    Attributes
    ----------
    curves : sequence of Curve
        One for each repeat. They are curves of ``outcome``, standardised to mean 0 and SD 1.
    outcome : (n,) array
    test : AssumptionTest
    diagnostics : Diagnostics
    engines : dict
        What fitted the ``"regression"`` and the ``"density"``, in words.
    options : dict
        The estimator's own settings as it used them. They are saved with the fit, as JSON.
    alerts : list of str
        What a reader must know before the curve. They head the summary, and are among the notes.
    cautions : list of str
        Notes that are raised as warnings too.
    notes : list of str
    refits : RowQuestions, optional
    surface : Surface, optional
        What a smooth estimator averaged into its curve. It holds the rows, so a `Fit` lets it go.
    """

    curves: Sequence[Curve]
    outcome: FloatArray
    test: AssumptionTest
    diagnostics: Diagnostics
    engines: dict[str, str]
    options: dict[str, Any] = field(default_factory=dict)
    alerts: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    refits: RowQuestions | None = None
    surface: Surface | None = None


@dataclass(frozen=True)
class Estimator:
    """One way to estimate the curve.

    Attributes
    ----------
    name : str
        That of its folder.
    assumption : Assumption
    estimate : function
        From a `Problem` to an `Estimation`.
    restore : function
        From the bins and a reader of stored arrays to the curve that was saved.
    describe_settings : function
        From a fit's record and curves to labelled lines on how it was fitted.
    describe_diagnostics : function
        From a fit's record and the table of its curve to sentences on its health.
    pooled : bool
        The value of ``pooled`` that chooses it.
    takes : tuple of str
        The settings that it takes, beyond those that all estimators do. Others are refused.
    answers : tuple of str
        The methods of `ivdose.Fit` that it supports, beyond those that all estimators do.
    levelwise : bool
        Whether it can estimate each level of the dose by itself, as ``smooth=False`` asks.
    if_sparse : str
        What to try when it identifies the doses of under half of the rows.
    """

    name: str
    assumption: Assumption
    estimate: Callable[[Problem], Estimation]
    restore: Callable[[Bins, Read], Curve]
    describe_settings: Callable[[Record, Sequence[Curve]], Mapping[str, str]]
    describe_diagnostics: Callable[[Record, pd.DataFrame], list[str]]
    pooled: bool = False
    takes: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()
    levelwise: bool = False
    if_sparse: str = ""

    @property
    def arguments(self) -> str:
        """How to ask `ivdose.fit` for it."""
        return f'assume="{self.name}"'
