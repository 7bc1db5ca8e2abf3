"""The columns of an additive model whose covariate effects vary with the lead."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.thin_plate import ThinPlate

_SAMPLE_FOR_KNOTS = 20_000
_SAMPLE_FOR_SCALES = 400
_MAX_INTERACTIONS = 160
_MAX_INTERACTING_LEVELS = 20


@dataclass(frozen=True)
class _Smooth:
    """A line, then the bends of a one-dimensional thin-plate spline; centred and scaled."""

    basis: ThinPlate
    mixing: FloatArray

    @classmethod
    def of(cls, values: FloatArray, size: int) -> _Smooth:
        probe = values[:: max(1, len(values) // _SAMPLE_FOR_KNOTS)]
        probe = np.sort(probe if np.ptp(probe) > 0 else values)
        ranks = np.linspace(0.005, 0.995, size) * (len(probe) - 1)
        knots = np.interp(ranks, np.arange(len(probe)), probe)
        knots = knots[np.r_[True, np.diff(knots) > 1e-4 * np.ptp(knots)]]
        basis = ThinPlate.on((knots if len(knots) > 1 else probe[[0, -1]])[:, None], size)
        spaced = np.linspace(0, len(probe) - 1, min(len(probe), _SAMPLE_FOR_SCALES))
        design = basis.design(np.interp(spaced, np.arange(len(probe)), probe)[:, None])
        gram = design.T @ design / len(design)
        mixing = np.eye(basis.size)[:, 1:]
        mixing[0, 0] = -gram[0, 1]
        mixing[:2, 1:] = -np.linalg.pinv(gram[:2, :2], hermitian=True) @ gram[:2, 2:]
        variances = np.einsum("ij,ik,kj->j", mixing, gram, mixing)
        mixing[:, 0] /= np.sqrt(variances[0]) or 1.0
        mixing[:, 1:] /= np.sqrt(max(variances[1:].sum(), 1e-12))
        return cls(basis, mixing)


class Block:
    """The main effects of a set of predictors.

    Attributes
    ----------
    owner : int array
        The predictor behind each column.
    rank : int array
        0 for a line, 1, 2, … for ever rougher bends, and −1 for an indicator.
    """

    def __init__(self, features: Features, size: int) -> None:
        self.smooths = [_Smooth.of(column, size) for column in features.numeric.T]
        self.shares = [
            np.bincount(codes, minlength=count) / len(features)
            for codes, count in zip(features.factors.T, features.levels, strict=True)
        ]
        ranks = [np.arange(smooth.mixing.shape[1]) for smooth in self.smooths]
        ranks += [np.full(count, -1) for count in features.levels]
        self.rank = np.concatenate([np.empty(0, dtype=int), *ranks])
        self.owner = np.repeat(np.arange(len(ranks)), [len(rank) for rank in ranks]).astype(int)
        self.size = len(self.rank)

    def fill(self, features: Features, out: FloatArray) -> FloatArray:
        """Write the columns into the rows of ``out``, a (size, m) array."""
        start = 0
        for smooth, column in zip(self.smooths, features.numeric.T, strict=True):
            stop = start + smooth.mixing.shape[1]
            out[start:stop] = smooth.basis.evaluate(column[:, None], smooth.mixing).T
            start = stop
        for shares, codes in zip(self.shares, features.factors.T, strict=True):
            stop = start + len(shares)
            out[start:stop] = (np.arange(len(shares))[:, None] == codes) - shares[:, None]
            start = stop
        return out

    def columns(self, features: Features) -> FloatArray:
        """The (size, m) array of columns."""
        return self.fill(features, np.empty((self.size, len(features))))

    def coarse(self, bends: int, indicators: bool = True) -> IntArray:
        """The columns that may interact: lines, the smoothest bends, and small factors."""
        small = np.bincount(self.owner)[self.owner] <= _MAX_INTERACTING_LEVELS
        smooth = (self.rank >= 0) & (self.rank <= bends)
        return np.flatnonzero(smooth | ((self.rank < 0) & small & indicators))


class AdditiveBasis:
    """An intercept, the lead's block, the covariates' block, and products of their coarse parts.

    Attributes
    ----------
    groups : int array
        Columns with the same number share a smoothing parameter. Group 0, unpenalised, holds
        the intercept and the lead's lines.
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

    def _interactions(self) -> tuple[IntArray, IntArray]:
        """The richest set of products that fits the budget."""
        ladder = [(3, 2, True), (3, 0, True), (2, 0, True), (2, 0, False), (0, 0, False)]
        for lead_bends, covariate_bends, indicators in ladder:
            by_lead = self.lead.coarse(lead_bends, indicators or not self.lead.smooths)
            by_covariate = self.covariates.coarse(covariate_bends)
            if len(by_lead) * len(by_covariate) <= _MAX_INTERACTIONS:
                return by_lead, by_covariate
        return by_lead, by_covariate[: max(1, 2 * _MAX_INTERACTIONS // len(by_lead))]

    def columns(self, lead: Features, covariates: Features) -> FloatArray:
        """The transposed design, a (p, m) array."""
        out = np.empty((len(self.groups), len(lead)))
        out[0] = 1
        first = self.lead.fill(lead, out[self.lead_part])[self.by_lead]
        second = self.covariates.fill(covariates, out[self.covariate_part])[self.by_covariate]
        products = out[self.product_part].reshape(len(first), len(second), len(lead))
        np.multiply(first[:, None], second[None], out=products)
        return out
