"""Weighting functions that the caller gives, alone or one for each region of a cover."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.errors import DataError

Weighting: TypeAlias = str | Callable[[pd.DataFrame], ArrayLike]


@dataclass(frozen=True)
class Region:
    """The doses from ``lower`` to ``upper``, both included, and the weight to use there.

    The weight π(Z, L) is a column name or a function of the frame. It should be relevant
    throughout the region (Definition 2.2).

    Parameters
    ----------
    lower, upper : float
    weighting : column name or function of the frame

    Examples
    --------
    >>> ivdose.Region(0.2, 1.0, "Z")
    Region(lower=0.2, upper=1.0, weighting='Z')
    """

    lower: float
    upper: float
    weighting: Weighting

    def __post_init__(self) -> None:
        if not self.lower <= self.upper:
            raise DataError(f"A region cannot run from {self.lower} down to {self.upper}.")


@dataclass(frozen=True)
class Cover:
    """Regions of doses, each with its own weight (Proposition 2.6 and Section 4).

    Attributes
    ----------
    regions : sequence of Region
        Where they overlap, a dose belongs to the first that holds it.
    uncovered : sequence of float
        Doses that were tested, and for which no weight was found relevant.

    Examples
    --------
    >>> cover = ivdose.Cover([ivdose.Region(-1, -0.2, "Z"), ivdose.Region(0.2, 1, "Z")])
    >>> fit = ivdose.fit(draw.frame, **draw.roles, weighting=cover)
    >>> fit.curve([0.0, 0.7])["identified"].tolist()
    [False, True]
    """

    regions: Sequence[Region]
    uncovered: Sequence[float] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "regions", tuple(self.regions))
        object.__setattr__(self, "uncovered", tuple(map(float, self.uncovered)))
        if not all(isinstance(region, Region) for region in self.regions):
            raise DataError("A cover is a list of ivdose.Region(lower, upper, weighting).")

    def locate(self, doses: ArrayLike) -> IntArray:
        """The position of each dose's region, or −1 for a dose in none.

        Parameters
        ----------
        doses : float or array

        Returns
        -------
        int array
            Of the same shape: positions in ``regions``.

        Examples
        --------
        >>> cover = ivdose.Cover([ivdose.Region(-1, -0.2, "Z"), ivdose.Region(0.2, 1, "Z")])
        >>> cover.locate([-0.5, 0.0, 0.5]).tolist()
        [0, -1, 1]
        """
        values = np.asarray(doses, dtype=float)
        which = np.full(values.shape, -1, dtype=np.intp)
        for j, region in reversed(list(enumerate(self.regions))):
            which[(values >= region.lower) & (values <= region.upper)] = j
        return which


def as_cover(weighting: Weighting | Cover) -> Cover:
    """A single weight is a cover with one region that holds every dose."""
    if not isinstance(weighting, Cover):
        return Cover([Region(-np.inf, np.inf, weighting)])
    if not weighting.regions:
        raise DataError("The cover has no regions: no weight was found relevant at any dose.")
    return weighting


def weight_values(weighting: Weighting, sample: Sample) -> FloatArray:
    """Evaluate π(Z, L) on every row, and check that it can serve as a weight."""
    if callable(weighting):
        name, raw = "The weighting function", weighting(sample.frame.copy())
        index = raw.index if isinstance(raw, pd.Series) else sample.frame.index
        if not (index.equals(sample.frame.index) or index.equals(pd.RangeIndex(len(index)))):
            raise DataError(f"{name} must return its values in the order of the frame's rows.")
    elif isinstance(weighting, str):
        name = f"The weighting column {weighting!r}"
        if list(sample.frame.columns).count(weighting) != 1:
            columns = ", ".join(map(repr, sample.frame.columns[:20]))
            raise DataError(f"{name} must occur exactly once. The columns are {columns}.")
        if weighting in (sample.roles.outcome, sample.roles.treatment):
            raise DataError(f"{name} must depend on the instruments and covariates alone.")
        raw = sample.frame[weighting]
    else:
        raise DataError("A weighting is a column name, a function of the frame, or a Cover.")
    try:
        values = np.asarray(raw, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must give numbers, none of them missing: {error}") from None
    if values.shape != (len(sample),):
        raise DataError(f"{name} must give {len(sample)} values, not the shape {values.shape}.")
    if bad := int((~np.isfinite(values)).sum()):
        raise DataError(f"{name} gives {bad} missing or infinite values. Fix or remove those rows.")
    if np.ptp(values) == 0:
        raise DataError(f"{name} is constant, so it carries nothing of the instrument.")
    return values
