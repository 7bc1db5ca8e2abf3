"""A rule from covariates to doses, as tables that can be saved, and how it is learned.

The mean outcome at each candidate dose, and the location and the spread of the doses taken, are
each a sum of functions of single covariates. A row gets the best of the candidates that lie in the
middle 95% of the doses for its covariates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray
from ivdose.numerics.columns import consecutive_slices, quantiles
from ivdose.numerics.sandwich import row_chunks
from ivdose.tailoring.constants import LEAST_SPREAD, TAIL
from ivdose.tailoring.covariates import Basis, Covariate
from ivdose.tailoring.imputation import Imputation, nodes


@dataclass(frozen=True)
class Policy:
    """Gives each row a dose.

    Attributes
    ----------
    candidates : (c,) array
        The doses that it may choose.
    covariates : list of Covariate
        Their tables add up to c + 2 functions: the merit of each candidate, which is the mean
        outcome or its negative; and the doses' location and spread, along ``places``.
    places : (c,) array
        The candidates on the scale on which the doses are about evenly spread.
    bounds : (3,) array
        The least spread; and how many spreads from the location the supported doses start and end.
    single_dose : float
        The candidate with the greatest mean merit.
    """

    candidates: FloatArray
    covariates: list[Covariate]
    places: FloatArray
    bounds: FloatArray
    single_dose: float

    def __call__(self, values: FloatArray) -> FloatArray:
        """The dose for each column of a (covariates, n) array."""
        chosen = [self._choose(values[:, rows]) for rows in row_chunks(values.shape[1])]
        return np.concatenate([np.empty(0), *chosen])

    def judge(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each candidate's merit in n rows, and how far it lies beyond their supported doses."""
        pairs = zip(self.covariates, values, strict=True)
        weights = sparse.hstack([covariate.weights(own) for covariate, own in pairs])
        sums = weights @ np.vstack([covariate.table.T for covariate in self.covariates])
        merit, location, spread = np.split(sums, [-2, -1], axis=1)
        least_spread, start, end = self.bounds
        standardised = (self.places - location) / np.maximum(spread, least_spread)
        return merit, np.abs(standardised - standardised.clip(start, end))

    def _choose(self, values: FloatArray) -> FloatArray:
        """If no candidate is supported, the nearest is taken."""
        merit, outside = self.judge(values)
        allowed = outside == outside.min(axis=1, keepdims=True)
        return self.candidates[np.where(allowed, merit, -np.inf).argmax(axis=1)]


def learn(
    imputations: Sequence[Imputation], basis: Basis, candidates: FloatArray, sign: int
) -> Policy:
    """From the mean of some surfaces of the same rows. ``sign`` is −1 if low outcomes are good."""
    first = imputations[0]
    bins, terms = first.curve.bins, first.terms
    doses, to_candidates = nodes(bins, candidates)
    merit = sign * to_candidates @ np.mean([each.coefficients(doses) for each in imputations], 0)

    taken = bins.transform(first.sample.dose)
    location = first.regression(taken)
    residuals = taken - location @ terms
    spread = first.regression(np.abs(residuals))
    least_spread = LEAST_SPREAD * np.abs(residuals).mean()
    standardised = residuals / np.maximum(spread @ terms, least_spread)
    start, end = quantiles(standardised, np.array([TAIL, 1 - TAIL]))

    coefficients = np.vstack([merit, location, spread])
    constant = coefficients[:, :1] / len(basis.covariates)
    spans = consecutive_slices({each.name: len(each.table) for each in basis.covariates})
    covariates = [
        replace(each, table=constant + coefficients[:, 1:][:, spans[each.name]] @ each.table)
        for each in basis.covariates
    ]
    single_dose = float(candidates[np.argmax(merit @ (terms @ first.shares))])
    bounds = np.array([least_spread, start, end])
    return Policy(candidates, covariates, bins.transform(candidates), bounds, single_dose)
