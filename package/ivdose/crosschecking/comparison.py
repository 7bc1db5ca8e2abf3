"""The cross-check: two backends on the same rows and the same splits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ivdose.api.fitting import fit
from ivdose.api.result import Fit
from ivdose.arrays import BoolArray
from ivdose.data.settings import check_positive
from ivdose.errors import DataError
from ivdose.learners.registry import resolve_backend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUISANCES = ("outcome_mean", "weight_mean", "relevance", "response", "density_ratio")
_SCORES = ("iv_aipw", "iv_ipw", "iv_or", "nuc_aipw", "nuc_ipw", "nuc_or")
_CURVE_COLUMNS = ("estimate", "std_error", "lower", "upper", "identified")
_LEAST_OVERLAP = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """How far two backends are from each other.

    Attributes
    ----------
    table : DataFrame
        A row for each nuisance, each score and the curve: ``stage``, ``quantity``, the number
        of ``points`` compared, their ``correlation``, and the ``mean_gap`` and ``largest_gap``
        in absolute value. ``scaled_gap`` is the mean gap over the quantity's SD; for the curve,
        the mean of the gap over the smaller of the two standard errors.
    curves : DataFrame
        ``dose``, that scaled ``gap``, and both curves, in columns that end in ``_1`` and ``_2``.
    scores : pair of DataFrames
        Each backend's out-of-fold nuisances and scores, as from `ivdose.cross_fit`.
    names, engines : pairs
        The backends' names, and what fitted their regressions and densities.
    tolerance : float
    """

    table: pd.DataFrame
    curves: pd.DataFrame
    scores: tuple[pd.DataFrame, pd.DataFrame]
    names: tuple[str, str]
    engines: tuple[dict[str, str], dict[str, str]]
    tolerance: float

    @property
    def gap(self) -> float:
        """The mean gap between the curves in standard errors, or NaN if none can be taken."""
        return float(self.curves["gap"].mean())

    @property
    def passed(self) -> bool:
        """Whether `gap` is within the tolerance, over half or more of the identified doses."""
        return self._overlap_is_enough() and self.gap <= self.tolerance

    def summary(self) -> str:
        """The table and the verdict, as text."""
        lines = [
            f"{name}: {engines['regression']}"
            for name, engines in zip(self.names, self.engines, strict=True)
        ]
        table = self.table.to_string(index=False, float_format="{:.4f}".format, na_rep="-")
        return "\n".join([*lines, "", table, "", self._verdict()])

    def plot(self) -> Figure:
        """Both curves, their gap, and each backend's nuisances and score against the other's."""
        from ivdose.crosschecking.plot import plot_crosscheck  # matplotlib is slow to load

        return plot_crosscheck(self)

    def __repr__(self) -> str:
        return self.summary()

    def _counts(self) -> tuple[int, int]:
        """How many doses both backends identify, and how many either does."""
        identified = self.curves[["identified_1", "identified_2"]]
        return int(identified.all(axis=1).sum()), int(identified.any(axis=1).sum())

    def _overlap_is_enough(self) -> bool:
        both, either = self._counts()
        return both > 0 and both >= _LEAST_OVERLAP * either

    def _verdict(self) -> str:
        both, either = self._counts()
        doses = f"Of {len(self.curves)} doses, both identify {both} and only one {either - both}."
        if not self._overlap_is_enough():
            return f"{doses}\nFAILED: too few doses in common to compare the curves."
        return (
            f"{doses}\n{'PASSED' if self.passed else 'FAILED'}: the curves are {self.gap:.2f} "
            f"standard errors apart on average, and the tolerance is {self.tolerance:g}."
        )


def crosscheck(
    frame: Any,
    *,
    backends: Sequence[object] = ("spline", "r"),
    tolerance: float = 1.0,
    **fit_with: Any,
) -> Crosscheck:
    """Fit with two backends on the same splits, and compare every stage.

    The verdict rests on the curves, because a score can differ much between two good fits
    wherever κ is small. Learned weights differ between backends, and κ with them: give a
    ``weighting`` to compare the nuisances of one and the same weight.

    Parameters
    ----------
    frame : table or path
    backends : pair of names, Backends or scikit-learn regressors
    tolerance : float
        The largest mean gap between the curves that passes, in standard errors.
    **fit_with
        ``outcome``, ``treatment``, ``instruments`` and any other argument of `ivdose.fit`.
    """
    if isinstance(backends, str) or not isinstance(backends, Sequence) or len(backends) != 2:
        raise DataError("`backends` must be a pair, such as ('spline', 'r').")
    if "backend" in fit_with:
        raise DataError("Name both backends in `backends`, and leave `backend` out.")
    check_positive(tolerance=np.nan if tolerance is None else tolerance)
    # Both are made before either is used, so that a missing one fails at once.
    one, other = (resolve_backend(backend) for backend in backends)
    # The splits depend on the rows and the seed alone.
    first, second = (fit(frame, backend=backend, **fit_with) for backend in (one, other))
    scores, curves = (first.scores(), second.scores()), side_by_side(first, second)
    rows = [
        {"stage": stage, "quantity": name, **_gaps(scores[0][name], scores[1][name])}
        for stage, names in (("nuisance", _NUISANCES), ("score", _SCORES))
        for name in names
        if scores[0][name].any() or scores[1][name].any()  # a learned weight has ρ = 0
    ]
    on_curve = _gaps(curves["estimate_1"], curves["estimate_2"])
    on_curve["scaled_gap"] = curves["gap"].mean()
    table = pd.DataFrame([*rows, {"stage": "curve", "quantity": "estimate", **on_curve}])
    labels = (one.name, other.name if other.name != one.name else f"{other.name} (2)")
    return Crosscheck(table, curves, scores, labels, (first.engines, second.engines), tolerance)


def side_by_side(first: Fit, second: Fit) -> pd.DataFrame:
    """The table `Crosscheck.curves`."""
    one = first.curve()
    other = second.curve(one["dose"])
    error = np.minimum(one["std_error"], other["std_error"])
    difference = (one["estimate"] - other["estimate"]).abs()
    columns = {"dose": one["dose"], "gap": (difference / error).mask(difference == 0, 0.0)}
    for number, curve in enumerate((one, other), start=1):
        columns |= {f"{name}_{number}": curve[name] for name in _CURVE_COLUMNS}
    return pd.DataFrame(columns)


def _gaps(first: pd.Series, second: pd.Series) -> dict[str, float]:
    values = np.array([first, second], dtype=float)
    both: BoolArray = np.isfinite(values).all(axis=0)
    found = dict.fromkeys(("correlation", "mean_gap", "largest_gap", "scaled_gap"), np.nan)
    if both.any():
        values = values[:, both]
        gap, variances = np.abs(values[0] - values[1]), values.var(axis=1)
        found |= {"mean_gap": gap.mean(), "largest_gap": gap.max()}
        # A quantity that is constant, but for rounding, has no scale and no correlation.
        varies = variances > 1e-20 * np.mean(values**2)
        if varies.any():
            found["scaled_gap"] = gap.mean() / np.sqrt(variances.mean())
        if varies.all():
            found["correlation"] = np.corrcoef(values)[0, 1]
    return {"points": int(both.sum()), **found}
