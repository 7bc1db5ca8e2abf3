"""A plug-in estimate with its first-order correction, and an interval robust to weak weights."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.data.groups import group_sums
from ivdose.errors import IvdoseWarning
from ivdose.limits import FEW_CLUSTERS
from ivdose.numerics.fieller import Fieller
from ivdose.terminal import bullets

_MIN_UNITS = 10
_STRENGTH_RANGE = (0.5, 2.0)  # outside it, the one-step correction is off by a factor of two
_STRAY_SHARE = 0.1  # of rows, to which noise alone may give κ the other sign


@dataclass(frozen=True)
class Effect:
    """An estimate with its interval, beside the paper's own, for which `Estimate` has no place.

    Attributes
    ----------
    estimate, std_error, lower, upper : float
        The plug-in value plus the correction over ``strength``, with Fieller's interval. Where
        ``identified`` is false the first two are NaN and the limits infinite.
    identified : bool
    reason : str
        Why it is not identified.
    strength : float
        The mean of δ(Zπ − ρ)/κ, less its integral: about 1 for a relevant weight with a
        well-fitted κ, and about 0 for a useless one.
    one_step, one_step_std_error : float
        The paper's estimator, which takes ``strength`` to be 1. Where that is far from true, it
        leans towards the confounded curve and its standard error does not show it.
    """

    estimate: float = np.nan
    std_error: float = np.nan
    lower: float = -np.inf
    upper: float = np.inf
    identified: bool = False
    reason: str = ""
    strength: float = np.nan
    one_step: float = np.nan
    one_step_std_error: float = np.nan

    @property
    def notes(self) -> tuple[str, ...]:
        """What to keep in mind when reading the numbers."""
        notes = [] if self.identified else [f"Not identified: {self.reason}."]
        least, most = _STRENGTH_RANGE
        if np.isfinite(self.one_step) and not least <= self.strength <= most:
            notes.append(
                f"The one-step estimate takes the strength to be 1, and it is {self.strength:.2g}. "
                "Do not rely on that estimate or its standard error."
            )
        return tuple(notes)

    def summary(self) -> str:
        """The estimate with its interval, the paper's one-step estimate, and the notes.

        Returns
        -------
        str

        Examples
        --------
        >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
        >>> effect = ivdose.average_effect(draw.frame, **roles, weighting="Z", over=(0.4, 0.8))
        >>> print(effect.summary())
        Estimate ... with Fieller's interval from ... to ...
        The paper's one-step estimate is ...
        """
        lines = []
        if self.identified:
            lines.append(
                f"Estimate {self.estimate:.4g} (standard error {self.std_error:.3g}), with "
                f"Fieller's interval from {self.lower:.4g} to {self.upper:.4g}."
            )
        if np.isfinite(self.one_step):
            lines.append(
                f"The paper's one-step estimate is {self.one_step:.4g} (standard error "
                f"{self.one_step_std_error:.3g}), at a strength of {self.strength:.2f}."
            )
        return "\n".join([*lines, *bullets(self.notes)])

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        if not self.identified:
            return "<ivdose.Effect: not identified>"
        return f"<ivdose.Effect: {self.estimate:.4g}, from {self.lower:.4g} to {self.upper:.4g}>"


def corrected(
    plug_in: FloatArray,
    correction: FloatArray,
    strength: FloatArray,
    *,
    near: IntArray,
    cluster: IntArray | None,
    level: float,
) -> Effect:
    """Solve mean(correction) = mean(strength)·(θ − mean(plug_in)) for θ.

    Each (n,) array is its quantity's estimate plus that estimate's influence function. ``near``
    lists the rows whose outcomes enter, and sets the degrees of freedom.
    """
    units = len(near) if cluster is None else len(np.unique(cluster[near]))
    if units < _MIN_UNITS:
        kind = "rows" if cluster is None else "clusters"
        return Effect(reason=f"only {units} {kind} lie at or near the doses asked for")
    columns = np.column_stack([plug_in, correction, strength])
    start, step, gain = means = columns.mean(axis=0)
    totals = group_sums(columns - means, cluster) / len(columns) * np.sqrt(units / (units - 1))
    one_step = {
        "strength": float(gain),
        "one_step": float(start + step),
        "one_step_std_error": float(np.linalg.norm(totals[:, 0] + totals[:, 1])),
    }
    # The interval is start + t, for the t with (step − gain·t)² ≤ c²·Σ(top − t·bottom)².
    top, bottom = totals[:, 1] + gain * totals[:, 0], totals[:, 2]
    ratio = Fieller(step, gain, top @ top, top @ bottom, bottom @ bottom)
    lower, upper = ratio.limits(stdtrit(units - 1, (1 + level) / 2))
    if not np.isfinite(lower):
        reason = "the weight is too weak here: the interval is unbounded"
        return Effect(reason=reason, identified=False, **one_step)
    return Effect(
        estimate=float(start + step / gain),
        std_error=float(ratio.std_error()),
        lower=float(start + lower),
        upper=float(start + upper),
        identified=True,
        reason="",
        **one_step,
    )


def mixes_signs(positive_share: float, covariates: Features) -> bool:
    """Whether κ(a, ·) has a zero, judged by the share of rows at which it is fitted positive.

    Between categories it may change sign without passing through zero.
    """
    return bool(covariates.numeric.size) and min(positive_share, 1 - positive_share) > _STRAY_SHARE


def irregular(effect: Effect, among: str) -> Effect:
    """Withdraw an estimate whose weight is not regular (Proposition 2.5)."""
    if not effect.identified:
        return effect
    reason = f"the fitted κ changes sign among {among}, so the weight is irrelevant at some"
    return Effect(reason=reason, strength=effect.strength)


def warn_if_few_clusters(cluster: IntArray | None) -> None:
    """Clustered intervals rest on the number of clusters, however many rows there are."""
    if cluster is not None and (count := int(cluster.max()) + 1) < FEW_CLUSTERS:
        message = f"With only {count} clusters, the intervals are rough and may be too narrow."
        warnings.warn(message, IvdoseWarning, stacklevel=4)
