"""The columns of an additive model whose covariate effects vary with the lead."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.memo import fingerprint, shared

_SAMPLE_FOR_KNOTS = 20_000
_SAMPLE_FOR_SCALES = 400
_MAX_INTERACTIONS = 160
_MAX_INTERACTING_LEVELS = 20


@dataclass(frozen=True)
class Smooth:
    """A line, then the nonlinear terms of a thin-plate spline in one column; centred and scaled.

    Attributes
    ----------
    origin : float
    knots : (k,) array
        Increasing, and relative to the origin.
    mixing : (size, 2 + k) array
        From 1, x and the cubed distance to each knot, to the columns.
    """

    origin: float
    knots: FloatArray
    mixing: FloatArray

    @classmethod
    def of(cls, values: FloatArray, size: int) -> Smooth:
        """Put at most ``size`` knots at quantiles of the values."""
        probe = values[:: max(1, len(values) // _SAMPLE_FOR_KNOTS)]
        probe = np.sort(probe if probe.min() < probe.max() else values)
        return shared(("smooth", size, fingerprint(probe)), lambda: cls._on_sorted(probe, size))

    @classmethod
    def _on_sorted(cls, probe: FloatArray, size: int) -> Smooth:
        ranks = np.arange(len(probe), dtype=float)
        knots = np.interp(np.linspace(0.005, 0.995, size) * ranks[-1], ranks, probe)
        knots = knots[np.append(True, np.diff(knots) > 1e-4 * (knots[-1] - knots[0]))]
        knots = knots if len(knots) > 1 else probe[[0, -1]]
        origin = float(knots.sum() / len(knots))
        knots = knots - origin
        span = knots[-1] - knots[0] or 1.0
        nonlinear = _nonlinear_terms(knots / span) / span**3
        mixing = np.zeros((1 + len(nonlinear), 2 + len(knots)))
        mixing[0, 1], mixing[1:, 2:] = 1 / span, nonlinear
        smooth = cls(origin, knots, mixing)

        spaced = np.linspace(0, ranks[-1], min(len(probe), _SAMPLE_FOR_SCALES))
        design = smooth.columns(np.interp(spaced, ranks, probe))
        means = design.mean(axis=1)
        mixing[:, 0] -= means
        design -= means[:, None]
        line, nonlinear = design[0], design[1:]
        slopes = nonlinear @ line / (line @ line or 1.0)
        mixing[1:] -= slopes[:, None] * mixing[0]
        nonlinear -= slopes[:, None] * line
        mixing[0] /= np.sqrt(line @ line / len(line)) or 1.0
        mixing[1:] /= np.sqrt(max(np.vdot(nonlinear, nonlinear) / len(line), 1e-12))
        return smooth

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle. The first release held a `ThinPlate`, and a mixing of that one's columns."""
        if "basis" in state:
            plate, mixing = state["basis"], state["mixing"]
            constant, line, nonlinear = mixing[0], mixing[1], mixing[2:]
            state = {
                "origin": float(plate.origin[0]),
                "knots": plate.knots[:, 0],
                "mixing": np.vstack([constant, line / plate.scale, plate.transform @ nonlinear]).T,
            }
        vars(self).update(state)

    def line(self, values: FloatArray) -> FloatArray:
        """The first column alone."""
        line: FloatArray = (values - self.origin) * self.mixing[0, 1] + self.mixing[0, 0]
        return line

    def columns(self, values: FloatArray) -> FloatArray:
        """The (size, m) array of columns."""
        raw = np.empty((2 + len(self.knots), len(values)))
        raw[0], raw[1] = 1, values - self.origin
        distance = np.subtract(raw[1], self.knots[:, None], out=raw[2:])
        np.abs(distance, out=distance)
        distance *= distance * distance
        return self.mixing @ raw


_Smooth = Smooth  # its name in the first release's pickled weights


def _nonlinear_terms(knots: FloatArray) -> FloatArray:
    """The penalised columns of `ThinPlate` on centred knots, which here need no truncation.

    Returns each one's coefficients on the cubed distances, the smoothest first.
    """
    if len(knots) < 3:
        return np.empty((0, len(knots)))
    beyond_lines = np.eye(len(knots)) - 1 / len(knots) - knots[:, None] * (knots / (knots @ knots))
    penalty, vectors = np.linalg.eigh(
        beyond_lines @ np.abs(knots[:, None] - knots) ** 3 @ beyond_lines
    )
    usable = np.flatnonzero(penalty > 1e-13 * penalty[-1])[::-1][: len(knots) - 2]
    # Projected again, or rounding would leave a rough term a cubic tail.
    nonlinear: FloatArray = (vectors[:, usable] / np.sqrt(penalty[usable])).T @ beyond_lines
    return nonlinear


class Block:
    """The main effects of a set of predictors.

    Attributes
    ----------
    owner : int array
        The predictor behind each column.
    rank : int array
        0 for a line, 1, 2, … for ever rougher nonlinear terms, and −1 for an indicator.
    sparse : bool array
        The indicators of factors with many categories. They interact with nothing, so the
        intercept can stand in for their centring, and they stay 0 or 1.
    """

    def __init__(self, features: Features, size: int) -> None:
        self.smooths = [Smooth.of(column, size) for column in features.numeric.T]
        self.shares = [
            np.bincount(codes, minlength=count) / len(features) * (count <= _MAX_INTERACTING_LEVELS)
            for codes, count in zip(features.factors.T, features.levels, strict=True)
        ]
        ranks = [np.arange(len(smooth.mixing)) for smooth in self.smooths]
        ranks += [np.full(count, -1) for count in features.levels]
        self.rank = np.concatenate([np.empty(0, dtype=int), *ranks])
        self.owner = np.repeat(np.arange(len(ranks)), [len(rank) for rank in ranks]).astype(int)
        self.size = len(self.rank)
        self._small = np.bincount(self.owner)[self.owner] <= _MAX_INTERACTING_LEVELS
        self.sparse = (self.rank < 0) & ~self._small

    def columns(self, features: Features) -> FloatArray:
        """The (size, m) array of columns."""
        parts: list[FloatArray] = [np.empty((0, len(features)))]
        parts += map(Smooth.columns, self.smooths, features.numeric.T)
        parts += map(indicators, self.shares, features.factors.T)
        return np.concatenate(parts)

    def coarse(self, nonlinear_terms: int, factors: bool = True) -> IntArray:
        """The columns that may interact: lines, the smoothest other terms, and small factors."""
        smooth = (self.rank >= 0) & (self.rank <= nonlinear_terms)
        return np.flatnonzero(smooth | ((self.rank < 0) & self._small & factors))


def indicators(shares: FloatArray, codes: IntArray) -> FloatArray:
    """A row for each category: its indicator less its share."""
    centred: FloatArray = (np.arange(len(shares))[:, None] == codes) - shares[:, None]
    return centred


class AdditiveBasis:
    """An intercept, the lead's block, the covariates' block, and products of their coarse parts.

    Attributes
    ----------
    groups : int array
        Columns with the same number share a smoothing parameter. Group 0, unpenalised, holds
        the intercept and the lead's lines.
    widest_factor : int array
        The columns of the sparse factor with most categories, if any. No two share a row.
    """

    def __init__(self, lead: Features, covariates: Features, size: int) -> None:
        self.lead = Block(lead, size)
        self.covariates = Block(covariates, size if covariates.numeric.shape[1] <= 10 else 6)
        self.by_lead, self.by_covariate = self._interactions()
        self.lead_part = slice(1, 1 + self.lead.size)
        self.covariate_part = slice(self.lead_part.stop, self.lead_part.stop + self.covariates.size)
        self.product_part = slice(self.covariate_part.stop, None)

        lead_key = 1 + 2 * self.lead.owner + (self.lead.rank > 0)
        covariate_key = 1 + 2 * self.covariates.owner + (self.covariates.rank > 0)
        stride = 2 * lead.width + 2
        product_key = np.add.outer(
            1 + self.lead.owner[self.by_lead], stride * covariate_key[self.by_covariate]
        )
        keys = [[0], lead_key * (self.lead.rank != 0), stride * covariate_key, product_key.ravel()]
        self.groups = np.unique(np.concatenate(keys), return_inverse=True)[1]
        sparse = 1 + np.flatnonzero(np.append(self.lead.sparse, self.covariates.sparse))
        widest = np.bincount(self.groups[sparse], minlength=1).argmax()
        self.widest_factor = sparse[self.groups[sparse] == widest]

    def _interactions(self) -> tuple[IntArray, IntArray]:
        """The richest set of products that fits the budget."""
        ladder = [(3, 2, True), (3, 0, True), (2, 0, True), (2, 0, False), (0, 0, False)]
        for lead_terms, covariate_terms, factors in ladder:
            by_lead = self.lead.coarse(lead_terms, factors or not self.lead.smooths)
            by_covariate = self.covariates.coarse(covariate_terms)
            if not len(by_lead) * len(by_covariate):
                return by_lead[:0], by_covariate[:0]
            if len(by_lead) * len(by_covariate) <= _MAX_INTERACTIONS:
                return by_lead, by_covariate
        return by_lead, by_covariate[: max(1, 2 * _MAX_INTERACTIONS // len(by_lead))]

    def columns(self, lead: Features, covariates: Features) -> FloatArray:
        """The transposed design, a (p, m) array."""
        first, second = self.lead.columns(lead), self.covariates.columns(covariates)
        products = first[self.by_lead, None] * second[self.by_covariate]
        return np.vstack([np.ones(len(lead)), first, second, *products])
