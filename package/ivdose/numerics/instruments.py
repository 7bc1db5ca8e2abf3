"""The excluded instruments given the controls, and their best combination."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.formulas.values import label_text
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.numerics.absorb import Absorber, indicators
from ivdose.numerics.columns import large_factors, linear_columns
from ivdose.numerics.constants import MOST_INDICATORS
from ivdose.numerics.controls import Controls
from ivdose.numerics.factored import FactoredColumns
from ivdose.numerics.linear_algebra import whitener
from ivdose.numerics.moments import combine_cluster_dimensions
from ivdose.numerics.sandwich import row_chunks
from ivdose.reading.names import listing

# The share of an indicator's sum of squares that rounding may leave when the controls determine it.
_ROUNDING_ERROR = 1e-10


@dataclass(frozen=True)
class InstrumentBasis:
    """Orthonormal columns Q that span the instruments' residuals from the controls: QWQ'/n = I.

    Attributes
    ----------
    controls : Controls
    columns : FactoredColumns
        Q, which is (k, n).
    whitener : (k, p) array
        The matrix that makes Q from the p columns of `instrument_residuals`.
    """

    controls: Controls
    columns: FactoredColumns
    whitener: FloatArray

    @classmethod
    def of(cls, controls: Controls) -> InstrumentBasis:
        """The basis of the sample's instruments. It is refused if the controls determine them."""
        residuals = instrument_residuals(controls)
        mixing = whitener(residuals.gram(controls.weight) / residuals.rows)
        if not len(mixing):
            roles = controls.sample.roles
            raise DataError(
                f"Nothing is left of the instruments {listing(roles.instruments)} once "
                f"{listing(roles.fixed_effects + roles.covariates)} are adjusted for. Leave out "
                "the fixed effect or covariate that determines them. If rows in a level share "
                "shocks, give it as the cluster."
            )
        return cls(controls, residuals.mixed(mixing), mixing)

    def __len__(self) -> int:
        return len(self.columns)

    def extended(self, columns: FloatArray) -> InstrumentBasis:
        """With more columns, which must be orthonormal, and orthogonal to Q and to the controls."""
        return InstrumentBasis(self.controls, self.columns.extended(columns), self.whitener)

    def coefficients(self, values: FloatArray) -> FloatArray:
        """The (j, k) slopes vWQ'/n of j columns v."""
        return self.columns.products(self.controls.weighted(values)) / self.columns.rows

    def combine(self, coefficients: FloatArray) -> FloatArray:
        """The (j, n) columns cQ, for (j, k) coefficients c."""
        return self.columns.combine(coefficients)

    def fitted(self, values: FloatArray) -> FloatArray:
        """The projection of some columns on Q."""
        return self.combine(self.coefficients(values))

    def covariance(self, errors: FloatArray, sample: Sample | None = None) -> FloatArray:
        """The sandwich covariance of the j·k moments eWQ'/n, for j columns of errors e.

        It is clustered as ``sample`` is, by default the controls' own, and has no small-sample
        factor. The moments of each error come together.
        """
        clusters = (self.controls.sample if sample is None else sample).clusters
        scores = self.controls.weighted(errors) / self.columns.rows
        if clusters:
            return combine_cluster_dimensions([self._clustered(scores, c) for c in clusters])
        covariance = np.empty((len(scores), len(self), len(scores), len(self)))
        for i, j in combinations_with_replacement(range(len(scores)), 2):
            covariance[i, :, j] = covariance[j, :, i] = self.columns.gram(scores[i] * scores[j])
        return covariance.reshape(len(scores) * len(self), -1)

    def _clustered(self, scores: FloatArray, codes: IntArray) -> FloatArray:
        sums = [self.columns.group_sums(score, codes) for score in scores]
        spans = row_chunks(int(codes.max()) + 1)
        blocks = (np.vstack([of_score(span) for of_score in sums]) for span in spans)
        size = len(scores) * len(self)
        return sum((block @ block.T for block in blocks), np.zeros((size, size)))

    def leave_out_index(self, target: FloatArray) -> FloatArray:
        """The combination of Q that best predicts a target t, at mean square one.

        Row i's value is qᵢ'Σqⱼwⱼtⱼ, summed over the rows j outside its own cluster, or over all
        other rows (Angrist, Imbens and Krueger 1999). Otherwise many useless instruments would
        add up to the target itself.
        """
        controls, columns = self.controls, self.columns
        slopes = self.coefficients(target[None])
        if len(self) == 1:
            return self.combine(np.copysign(1.0, slopes))[0]
        index = self.combine(slopes * columns.rows)[0]
        weighted, cluster = controls.weighted(target), controls.sample.cluster
        # Indicators of the clusters themselves cannot be learned from other clusters.
        if cluster is not None and 2 * len(self) <= cluster.max():
            cluster_sums = columns.group_sums(weighted, cluster)
            for span in row_chunks(columns.rows):
                index[span] -= np.einsum(
                    "kn,kn->n", columns.block(span), cluster_sums(cluster[span])
                )
        else:
            for span in row_chunks(columns.rows):
                block = columns.block(span)
                index[span] -= np.einsum("kn,kn->n", block, block) * weighted[span]
        index = controls.residual(index[None])[0]
        return index / (np.sqrt(controls.mean(index**2)) or 1.0)


@dataclass(frozen=True)
class Term:
    """One column of `instrument_residuals`.

    Attributes
    ----------
    name : str
        The instrument's.
    category : object or None
        That which the column indicates, if it is not numeric.
    unit : float
        How much of the instrument one unit of the column is: the SD of a numeric one, the distance
        between the values of a two-valued one, and 1 for a category.
    """

    name: str
    category: Any
    unit: float

    @property
    def label(self) -> str:
        """Such as ``distance``, or ``judge[17]``."""
        return self.name if self.category is None else f"{self.name}[{label_text(self.category)}]"


def instrument_terms(sample: Sample) -> list[Term]:
    """What each column of `instrument_residuals` is."""
    numeric: list[Term] = []
    small: list[Term] = []
    large: list[Term] = []
    for column in sample.instrument_columns():
        labels = column.labels
        if labels is None:
            numeric.append(Term(column.name, None, float(column.values.std())))
        elif column.is_amount and len(labels) == 2:
            small.append(Term(column.name, None, float(labels[1] - labels[0])))
        else:
            terms = [Term(column.name, label, 1.0) for label in labels[1:]]
            (small if len(labels) <= MOST_INDICATORS else large).extend(terms)
    return numeric + small + large


def instrument_residuals(controls: Controls) -> FactoredColumns:
    """The residuals of the instruments' `linear_columns`, with those of large factors last.

    A column that the controls determine is exactly zero.
    """
    instruments = controls.sample.instruments
    dense = controls.residual(linear_columns(instruments, MOST_INDICATORS))
    factors = large_factors(instruments)
    if not factors:
        return FactoredColumns.of(dense)

    # The indicators Z have the residuals Z − BX − AD, for the controls X and the effects D.
    categories = sparse.vstack([indicators([codes])[1:] for codes in factors]).tocsr()
    constant = np.zeros(len(controls.weight), dtype=np.intp)
    absorber = controls.absorber or Absorber([constant], controls.weight)
    weighted = categories.multiply(controls.weight).tocsr()
    slopes = controls.coefficients(weighted @ controls.columns.T)
    residuals = FactoredColumns(
        dense=controls.columns,
        indicators=sparse.vstack([categories, indicators(absorber.effects)]).tocsc(),
        loadings=np.hstack([-slopes, np.eye(len(slopes)), -absorber.coefficients(categories)]),
    )
    remaining = np.diag(residuals.gram(controls.weight)) / weighted.sum(axis=1)
    residuals.loadings[remaining < _ROUNDING_ERROR] = 0
    dense_first = np.roll(np.eye(len(residuals) + len(dense)), len(dense), axis=0)
    return residuals.extended(dense).mixed(dense_first) if len(dense) else residuals


def whitened(controls: Controls, residuals: FloatArray) -> FloatArray:
    """Uncorrelated columns of mean square one, which span what the residuals do."""
    return whitener(controls.weighted(residuals) @ residuals.T / residuals.shape[1]) @ residuals


def is_binary(sample: Sample) -> bool:
    """Whether there is one instrument, with two values."""
    return sample.instruments.width == 1 and sample.instruments.levels == (2,)
