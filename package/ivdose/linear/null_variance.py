"""A variance for tests of the instruments, where the usual sandwich would reject far too often.

The sandwich learns each instrument's variance from the residuals of the rows in which that
instrument varies. It fails in two ways.

- If those rows are few, as in a category of two, the regression fits their noise. The remedy is to
  take the residuals under the null, from the controls alone, as a score test does.
- If a skewed outcome's rare values happen to be missing from those rows, no residual of theirs
  shows the variance. The remedy is to let it be no less than the variance pooled over all rows.

Elsewhere the sandwich is kept, so that results equal those of other programs.
"""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.data.sample import Sample
from ivdose.linear.constants import FEW_EVENTS, MOST_LEVERAGE
from ivdose.numerics.instruments import InstrumentBasis
from ivdose.numerics.linear_algebra import whitener
from ivdose.numerics.sandwich import independent_units, row_chunks, small_sample_factor


@dataclass(frozen=True)
class Leverage:
    """How few rows and clusters carry each combination of the instruments.

    Let xᵢ be row i's weighted instruments, scaled so that Σxᵢxᵢ' = I, and hᵢ = xᵢ'xᵢ its leverage.
    The eigenvalues of Σhᵢxᵢxᵢ' are the mean leverages of k combinations: about 1/m for a category
    of m rows. For clusters, hᵢ is summed over the row's cluster.

    Attributes
    ----------
    of_rows : (k,) array
    combinations : (k, k) array
        Each row turns the basis into one of them.
    of_units : (k,) array
        Those of the clusters, if there are any, in the dimension that has the greater.
    """

    of_rows: FloatArray
    combinations: FloatArray
    of_units: FloatArray

    @classmethod
    def of(cls, basis: InstrumentBasis, sample: Sample) -> "Leverage":
        """With the clusters of ``sample``."""
        squares = basis.controls.weight**2
        scaling = whitener(basis.columns.gram(squares))
        scaled = basis.columns.mixed(scaling)
        blocks = map(scaled.block, row_chunks(len(sample)))
        own = squares * np.concatenate([np.einsum("kn,kn->n", x, x) for x in blocks])
        of_rows, vectors = np.linalg.eigh(scaled.gram(squares * own))
        of_clusters = [
            np.linalg.eigvalsh(scaled.gram(squares * np.bincount(codes, own)[codes]))
            for codes in sample.clusters[:2]
        ]
        return cls(of_rows, vectors.T @ scaling, max([of_rows, *of_clusters], key=np.linalg.norm))

    def lacks_events(self, error_skewness: float) -> BoolArray:
        """For each combination, whether few events are to be expected in the rows that carry it."""
        return self.of_rows * error_skewness**2 > 1 / FEW_EVENTS


def skewness(values: FloatArray) -> float:
    """The greatest in size among some centred columns. Its square is 1/p for a rare event."""
    squares = values * values
    third, second = np.einsum("jn,jn->j", squares, values), squares.sum(axis=1)
    return float(np.max(np.abs(third) / (second**1.5 + 1e-300)) * np.sqrt(values.shape[1]))


def expected_events(instrument: FloatArray, error_skewness: float) -> float:
    """One over the squared skewness of Σzᵢeᵢ, if every row's error e has the same distribution.

    For an event of chance p and an instrument z that marks m rows of many, this is mp. It is large
    for an instrument that is symmetric, since a missing event then has no side to bias towards.
    """
    return len(instrument) / ((skewness(instrument[None]) * error_skewness) ** 2 + 1e-300)


def null_variance(
    basis: InstrumentBasis, sample: Sample, columns: FloatArray, error_skewness: float
) -> FloatArray | None:
    """The (jk, jk) covariance of j columns' slopes on the instruments, to test that they are zero.

    The columns have the controls partialled out. The result is None if the sandwich will do.
    """
    controls = basis.controls
    # With one instrument, few units are met by Student's t on their effective number.
    if len(basis) == 1:
        instrument = controls.weighted(basis.combine(np.ones((1, 1)))[0])
        if expected_events(instrument, error_skewness) >= FEW_EVENTS:
            return None
    leverage = Leverage.of(basis, sample)
    lacks_events = leverage.lacks_events(error_skewness)
    if np.linalg.norm(leverage.of_units) < MOST_LEVERAGE and not lacks_events.any():
        return None

    # Centred so, the score statistic becomes Hotelling's T².
    slopes = basis.coefficients(columns)
    covariance = basis.covariance(columns, sample)
    covariance -= np.outer(slopes, slopes) / independent_units(sample)
    covariance *= small_sample_factor(sample, controls.parameters())

    # These moments would be uncorrelated, each of variance one, if all rows had the same errors.
    errors = columns - basis.combine(slopes)
    pooled = whitener(controls.weighted(errors) @ errors.T / len(sample)) * len(sample)
    standardise = np.kron(pooled, leverage.combinations[lacks_events])
    variances, vectors = np.linalg.eigh(standardise @ covariance @ standardise.T)
    restore = np.kron(
        np.linalg.pinv(pooled), np.linalg.pinv(leverage.combinations)[:, lacks_events]
    )
    shortfall = restore @ vectors * np.sqrt(np.maximum(1 - variances, 0))
    return covariance + shortfall @ shortfall.T
