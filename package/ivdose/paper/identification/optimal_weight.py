"""Weighting functions learned from data: π̂_a of Section 4."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.columns import numeric_column
from ivdose.data.doses import as_doses, has_few_levels
from ivdose.data.features import Features
from ivdose.data.groups import unit_mean
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.data.settings import check_count, check_positive
from ivdose.errors import DataError, IvdoseWarning
from ivdose.learners.protocol import Backend, Regression, Terms
from ivdose.learners.registry import resolve_backend
from ivdose.learners.spline import SplineBackend
from ivdose.learners.stored import restored_regression, stored_regression
from ivdose.paper.constants import SUITABLE_CELLS, SUITABLE_NUMERIC_COLUMNS
from ivdose.paper.identification.bumps import bumps
from ivdose.paper.identification.coding import Coding, Fingerprint
from ivdose.paper.identification.weight_file import read_weight, write_weight
from ivdose.reading.frames import as_frame
from ivdose.reading.names import listing

_DENOMINATOR_FLOOR = 0.05  # of the marginal density at the centre


def learn_weight(
    frame: Any,
    *,
    treatment: str,
    instruments: Sequence[str],
    covariates: Sequence[str] = (),
    sample_weight: str | None = None,
    centres: ArrayLike,
    half_width: float | None = None,
    basis_size: int = 40,
    backend: Any = "spline",
    seed: int = 0,
    missing_values: Any = (),
    keep_labels: Any = (),
) -> list[LearnedWeight]:
    """Estimate π_a = p(a | Z, L) / p(a | L), the best weight at the dose a (Section 4).

    An Epanechnikov bump around each centre is regressed on (Z, L) and on L, and the weight is
    the ratio of the two fits. Each is the paper's one thin-plate spline on the raw scale, so
    put the columns in like units. With over three numeric columns, or over twelve combinations
    of categories, additive splines of their usual size take its place.

    Parameters
    ----------
    frame : table
        Preferably other rows than those that the weight will be used or tested on.
    treatment, instruments, covariates, sample_weight : column names
    centres : float or sequence of float
        The doses a.
    half_width : float, optional
        Of the bump. The default is 1.06 · sd(A) · n^(−1/5), or the indicator of A = a for a
        treatment with few levels.
    basis_size : int
        The size of the thin-plate spline.
    backend : str, Backend or scikit-learn regressor
    seed : int
    missing_values, keep_labels
        As in `ivdose.fit`.

    Returns
    -------
    list of LearnedWeight
        One for each centre, in order. Each maps a frame with the same instruments and
        covariates to an array, and can be passed as ``weighting``. Where the fitted p(a | L) is
        under 5% of p(a) it is held there, with a warning. That rescales the weight by a
        function of L, which does not change what it identifies.

    Examples
    --------
    >>> pilot = ivdose.simulate("paper", 1000, seed=1).frame
    >>> low, high = ivdose.learn_weight(
    ...     pilot, treatment="A", instruments=["Z"], centres=[-0.7, 0.7]
    ... )
    >>> high({"Z": [-1.0, 1.0]}).round(1)  # a high Z makes a high dose likelier
    array([0.4, 2. ])
    """
    check_positive(half_width=half_width)
    check_count("basis_size", basis_size, 3)
    check_count("seed", seed, 0)
    sample = prepare(frame, Roles.among(locals()))
    joint = not joint_spline_obstacle(sample.instruments.join(sample.covariates))
    return fit_weights(
        sample,
        np.arange(len(sample)),
        as_doses(centres),
        half_width=half_width,
        terms=Terms("joint", basis_size) if joint else Terms(),
        backend=resolve_backend(backend),
        seed=seed,
    )


def joint_spline_obstacle(predictors: Features) -> str:
    """What makes the paper's one spline a poor model of these predictors, or else nothing."""
    numeric, cells = predictors.numeric.shape[1], predictors.cells().max() + 1
    if numeric > SUITABLE_NUMERIC_COLUMNS:
        return f"{numeric} numeric columns"
    return f"{cells:,} combinations of categories" if cells > SUITABLE_CELLS else ""


def fit_weights(
    sample: Sample,
    rows: IntArray,
    centres: FloatArray,
    *,
    half_width: float | None,
    terms: Terms,
    backend: Backend,
    seed: int,
    robust: bool = False,
) -> list[LearnedWeight]:
    """`learn_weight` on some sorted rows of a sample.

    A ``robust`` weight is p(a | Z, L) − p(a | L), which is π_a up to functions of L and needs no
    division. Its instruments enter by rank, so that a stray value cannot dominate it.
    """
    if not sample.instruments.width:
        raise DataError("A weight is learned from the instruments. Name at least one.")
    dose = sample.dose[rows]
    if half_width is None and not has_few_levels(sample.dose):
        half_width = float(1.06 * dose.std(ddof=1) * len(dose) ** -0.2)
    responses = bumps(dose, centres, half_width)
    if not responses.any(axis=0).all():
        raise DataError(
            f"No dose lies at or near {listing(centres[~responses.any(axis=0)].tolist())}. The "
            f"doses run from {dose.min():.6g} to {dose.max():.6g}; choose centres among them."
        )
    instruments, covariates = sample.instruments.take(rows), sample.covariates.take(rows)
    roles = sample.roles
    coding = Coding.of(sample.frame, roles.instruments, sample.instruments, "instrument")
    if robust:
        coding = coding.by_rank(instruments.numeric)
        instruments = coding(sample.frame).take(rows)

    weight = None if sample.weight is None else unit_mean(sample.weight[rows])

    def regress(lead: Features) -> Regression:
        learner = backend.learner_for(lead, covariates, terms, seed, weights=weight)
        fitted = learner.fit(np.arange(len(rows)), responses)
        if type(backend) is SplineBackend:
            # Its predictions need only coefficients; the learner holds the basis at every row.
            fitted = copy.copy(fitted)
            del fitted.learner
        return fitted

    fits = _DensityFits(
        treatment=roles.treatment,
        instruments=coding,
        covariates=Coding.of(sample.frame, roles.covariates, sample.covariates, "covariate"),
        given_both=regress(instruments),
        given_covariates=regress(Features.empty(len(rows))) if covariates.width else None,
        marginal=np.average(responses, axis=0, weights=weight),
        seen=Fingerprint.of(_coded_rows(dose, instruments, covariates, sample.frame.index[rows])),
    )
    return [LearnedWeight(float(a), half_width, fits, j, not robust) for j, a in enumerate(centres)]


@dataclass(frozen=True)
class _DensityFits:
    """The regressions of the bumps, which the weights of one call share."""

    treatment: str
    instruments: Coding
    covariates: Coding
    given_both: Regression
    given_covariates: Regression | None
    marginal: FloatArray
    seen: Fingerprint

    def stored(self) -> dict[str, Any]:
        """What a saved weight holds of them."""
        given_covariates = self.given_covariates
        return {
            "treatment": self.treatment,
            "instruments": self.instruments.stored(),
            "covariates": self.covariates.stored(),
            "given_both": stored_regression(self.given_both),
            "given_covariates": given_covariates and stored_regression(given_covariates),
            "marginal": self.marginal,
            "seen": self.seen.stored(),
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> _DensityFits:
        """The regressions that `stored` described."""
        given_covariates = stored["given_covariates"]
        return cls(
            treatment=stored["treatment"],
            instruments=Coding.restore(stored["instruments"]),
            covariates=Coding.restore(stored["covariates"]),
            given_both=restored_regression(stored["given_both"]),
            given_covariates=given_covariates and restored_regression(given_covariates),
            marginal=stored["marginal"],
            seen=Fingerprint(**stored["seen"]),
        )


@dataclass(frozen=True, eq=False, repr=False)
class LearnedWeight:
    """A weight from `learn_weight`: call it on a table to get π̂_a for each row.

    It keeps its own coding of categories, and refuses a category that it never saw. To keep it,
    use `save`. It also pickles, so that it can be sent to workers.

    Attributes
    ----------
    centre : float
        The dose a.
    half_width : float or None
        Of the kernel about that dose. None where the indicator of A = a took its place.
    """

    centre: float
    half_width: float | None
    _fits: _DensityFits
    _column: int
    _divide: bool

    def __repr__(self) -> str:
        return f"π at {self.centre:.4g}"

    def __call__(self, frame: Any) -> FloatArray:
        frame, fits, j = as_frame(frame), self._fits, self._column
        covariates = fits.covariates(frame)
        numerator = fits.given_both.predict(fits.instruments(frame), covariates)[:, j]
        denominator = np.full(len(frame), fits.marginal[j])
        if fits.given_covariates is not None:
            nothing = Features.empty(len(frame))
            denominator = fits.given_covariates.predict(nothing, covariates)[:, j]
        if not self._divide:
            return numerator - denominator
        floor = _DENOMINATOR_FLOOR * fits.marginal[j]
        if low := int(np.sum(denominator < floor)):
            warnings.warn(
                f"For {low:,} of {len(frame):,} rows, doses near {self.centre:.4g} hardly occur "
                "at their covariates, so positivity is in doubt. The weight's denominator is held "
                f"at {_DENOMINATOR_FLOOR:.0%} of its mean there.",
                IvdoseWarning,
                stacklevel=2,
            )
        return numerator / np.maximum(denominator, floor)

    def was_fitted_on(self, frame: pd.DataFrame) -> bool:
        """Whether the frame evidently holds rows that fitted this weight.

        The relevance test is valid only on other rows, and uses this to warn.

        Parameters
        ----------
        frame : DataFrame
            With the weight's treatment, instruments and covariates.

        Returns
        -------
        bool
            Whether more of its rows equal training rows than chance would explain.

        Examples
        --------
        >>> pilot, fresh = (ivdose.simulate(n=500, seed=seed).frame for seed in (1, 2))
        >>> [weight] = ivdose.learn_weight(pilot, treatment="A", instruments=["Z"], centres=0.5)
        >>> weight.was_fitted_on(pilot), weight.was_fitted_on(fresh)
        (True, False)
        """
        fits = self._fits
        if fits.treatment not in map(str, frame.columns):
            return False
        dose = numeric_column(frame, fits.treatment, "treatment")
        rows = _coded_rows(dose, fits.instruments(frame), fits.covariates(frame), frame.index)
        return fits.seen.overlaps(rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the weight for `ivdose.load`, in a versioned file that holds no pickle.

        Parameters
        ----------
        path : str or path
            The write is atomic.

        Raises
        ------
        DataError
            If the weight was learned with a backend other than ``"spline"`` or ``"pygam"``.

        Examples
        --------
        >>> frame = ivdose.simulate(n=500).frame
        >>> [weight] = ivdose.learn_weight(frame, treatment="A", instruments=["Z"], centres=0.5)
        >>> weight.save("weight.ivdose")
        >>> bool((ivdose.load("weight.ivdose")(frame) == weight(frame)).all())
        True
        """
        description = {
            "centre": self.centre,
            "half_width": self.half_width,
            "column": self._column,
            "divide": self._divide,
            "fits": self._fits.stored(),
        }
        write_weight(description, path)


def load_weight(path: str | os.PathLike[str]) -> LearnedWeight:
    """Open a weight that `LearnedWeight.save` wrote."""

    def restore(stored: dict[str, Any]) -> LearnedWeight:
        fits = _DensityFits.restore(stored["fits"])
        return LearnedWeight(
            stored["centre"], stored["half_width"], fits, stored["column"], stored["divide"]
        )

    return read_weight(path, restore)


def _coded_rows(
    dose: FloatArray, instruments: Features, covariates: Features, index: pd.Index
) -> pd.DataFrame:
    both = instruments.join(covariates)
    return pd.DataFrame(np.column_stack([dose, both.numeric, both.factors]), index=index)
