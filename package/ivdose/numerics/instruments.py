"""The instruments given the controls, and their best combination."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.groups import group_sums
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.numerics.controls import Controls, linear_columns
from ivdose.reading.names import listing

WINSOR_LIMIT = 2.5  # SDs; a few far-out values of an instrument would otherwise be all of a moment


def whitened(controls: Controls, residuals: FloatArray) -> FloatArray:
    """Uncorrelated columns of mean square one, which span what the residuals do."""
    gram = controls.weighted(residuals) @ residuals.T / residuals.shape[1]
    varies = np.diag(gram) > 0
    scale = np.sqrt(np.diag(gram)[varies])
    values, vectors = np.linalg.eigh(gram[np.ix_(varies, varies)] / np.outer(scale, scale))
    kept = values > 1e-10
    mixing = np.zeros((kept.sum(), len(gram)))
    mixing[:, varies] = (vectors[:, kept] / np.sqrt(values[kept])).T / scale
    return mixing @ residuals


def excluded_instruments(controls: Controls) -> FloatArray:
    """The instruments' residuals, whitened."""
    roles = controls.sample.roles
    columns = whitened(controls, controls.residual(linear_columns(controls.sample.instruments)))
    if not len(columns):
        raise DataError(
            f"Nothing is left of the instruments {listing(roles.instruments)} once "
            f"{listing(roles.fixed_effects + roles.covariates)} are adjusted for. Leave out the "
            "fixed effect or covariate that determines them. If rows in a level share shocks, give "
            "it as the cluster."
        )
    return columns


def leave_out_index(controls: Controls, columns: FloatArray, target: FloatArray) -> FloatArray:
    """The combination of whitened columns that best predicts a target, at mean square one.

    Each row's slopes leave out its own unit (Angrist, Imbens and Krueger 1999). Otherwise many
    useless instruments would add up to the target itself.
    """
    if len(columns) == 1:
        return columns[0] * np.copysign(1.0, controls.mean(columns[0] * target))
    products: FloatArray = columns * controls.weighted(target)
    cluster = controls.sample.cluster
    index = products.sum(axis=1) @ columns
    # Indicators of the clusters themselves cannot be learned from other clusters.
    if cluster is not None and 2 * len(columns) <= cluster.max():
        products = group_sums(products.T, cluster).T[:, cluster]
    index -= np.einsum("kn,kn->n", columns, products)
    index = controls.residual(index[None])[0]
    return index / (np.sqrt(controls.mean(index**2)) or 1.0)


def is_binary(sample: Sample) -> bool:
    """Whether there is one instrument, with two values."""
    return sample.instruments.width == 1 and sample.instruments.levels == (2,)
