"""Which rows are scored, which train the nuisances, and which stand for P_O."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import BoolArray, IntArray
from ivdose.crossfit.recipe import Recipe
from ivdose.data.sample import Sample
from ivdose.errors import DataError

_MIN_TRAINING_ROWS = 30
_MOST_UNSEEN = 0.02


def generator(seed: int, *stream: int) -> np.random.Generator:
    """A random stream of its own for each task under one seed."""
    if not isinstance(seed, Integral) or seed < 0:
        raise DataError(f"`seed` must be a whole number from 0, not {seed!r}.")
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=stream))


def assign_folds(
    n: int,
    folds: int,
    rng: np.random.Generator,
    *,
    cluster: IntArray | None = None,
    strata: IntArray | None = None,
) -> IntArray:
    """Deal rows, or whole clusters, into folds of nearly equal size.

    Without clusters, each stratum is spread evenly over the folds. Clusters are dealt from
    the largest down, so that unequal ones still give balanced folds.
    """
    units = n if cluster is None else int(cluster.max()) + 1
    if units < 2 * folds:
        what = "rows" if cluster is None else "clusters"
        raise DataError(
            f"{folds} folds need at least {2 * folds} {what}, and there are {units}. "
            "Use fewer folds or more data."
        )
    order = rng.permutation(units)
    key = strata if cluster is None else -np.bincount(cluster)
    if key is not None:
        order = order[np.argsort(key[order], kind="stable")]
    fold = np.empty(units, dtype=np.intp)
    fold[order] = np.arange(units) % folds
    return fold if cluster is None else fold[cluster]


def fold_units(sample: Sample, folds: int) -> IntArray | None:
    """The clusters that folds must keep whole, or None if folds are to deal out single rows.

    With cluster fixed effects, whole clusters would leave each scored row in a category that
    was never trained on, and the covariate would be ignored. Folds then cut across clusters;
    variances still add up within them.
    """
    if sample.cluster is None:
        return None
    for codes, count in zip(sample.covariates.factors.T, sample.covariates.levels, strict=True):
        rows = np.bincount(codes, minlength=count)
        clusters = np.bincount(np.unique(sample.cluster * count + codes) % count, minlength=count)
        # The chance that all of a category's clusters share one fold.
        unseen = (rows * float(folds) ** (1.0 - clusters))[rows > clusters].sum()
        if unseen > _MOST_UNSEEN * len(sample):
            return None
    return sample.cluster


@dataclass(frozen=True)
class Fold:
    """Sorted row positions. ``integral`` is None where the scored rows stand for P_O."""

    scored: IntArray
    training: IntArray
    integral: IntArray | None


@dataclass(frozen=True, init=False, eq=False)
class Splits:
    """A partition of the rows for cross-fitting.

    Parameters
    ----------
    fold : (n,) array of whole numbers
        The fold in which each row is scored. Folds are taken in increasing order.
    integral : sequence of (n,) masks, optional
        For each fold, the rows outside it that stand for P_O; the other rows outside it train
        the nuisances (Algorithm 3.1). Without masks, all rows outside a fold train, and each
        scored row's integral is over the fold's other rows or clusters (Algorithm E.1).

    Examples
    --------
    >>> ivdose.Splits([0, 1, 0, 1, 0, 1])
    <ivdose.Splits of 6 rows into 2 folds>
    """

    fold: IntArray
    integral: tuple[BoolArray, ...] | None

    def __init__(self, fold: ArrayLike, integral: Sequence[ArrayLike] | None = None) -> None:
        ids = np.asarray(fold)
        whole = ids.dtype.kind in "iu" or (
            ids.dtype.kind == "f" and np.isfinite(ids).all() and (ids == np.round(ids)).all()
        )
        if ids.ndim != 1 or not whole:
            raise DataError("`fold` must hold one whole number for each row.")
        labels, sizes = np.unique(ids, return_counts=True)
        if len(labels) < 2 or sizes.min() < 2:
            raise DataError("`fold` must name at least two folds, of at least two rows each.")
        masks = None if integral is None else _checked_masks(ids, labels, integral)
        object.__setattr__(self, "fold", ids.astype(np.intp))
        object.__setattr__(self, "integral", masks)

    def __repr__(self) -> str:
        masks = "" if self.integral is None else ", with rows set aside for the integral"
        folds = len(np.unique(self.fold))
        return f"<ivdose.Splits of {len(self.fold):,} rows into {folds} folds{masks}>"

    @classmethod
    def draw(
        cls,
        n: int,
        recipe: Recipe | None = None,
        *,
        seed: int = 0,
        cluster: ArrayLike | None = None,
        strata: IntArray | None = None,
    ) -> Splits:
        """Draw the splits of a recipe at random.

        Parameters
        ----------
        n : int
            The number of rows.
        recipe : Recipe, optional
            It gives the folds and the rows of the integral. By default, ``Recipe()``.
        seed : int
        cluster : (n,) array, optional
            Labels. The rows of one cluster stay together, in the folds and in the integral.
        strata : (n,) int array, optional
            Without clusters, each stratum is spread evenly over the folds.

        Returns
        -------
        Splits

        Examples
        --------
        >>> ivdose.Splits.draw(2000, ivdose.Recipe.paper(), seed=1)
        <ivdose.Splits of 2,000 rows into 5 folds, with rows set aside for the integral>
        """
        recipe, rng = recipe or Recipe(), generator(seed)
        codes = None if cluster is None else pd.factorize(np.asarray(cluster))[0]
        if codes is not None and (len(codes) != n or codes.min() < 0):
            raise DataError(f"`cluster` must hold {n} labels, none of them missing.")
        fold = assign_folds(n, recipe.folds, rng, cluster=codes, strata=strata)
        if recipe.integral_rows is None:
            return cls(fold)
        unit = np.arange(n) if codes is None else codes
        sizes, masks = np.bincount(unit), []
        for k in range(recipe.folds):
            outside = rng.permutation(np.flatnonzero(np.bincount(unit[fold != k])))
            count = np.searchsorted(np.cumsum(sizes[outside]), recipe.integral_rows) + 1
            chosen = np.zeros(len(sizes), dtype=bool)
            chosen[outside[:count]] = True
            masks.append(chosen[unit])
        return cls(fold, masks)

    def _parts(self, sample: Sample) -> Iterator[Fold]:
        """The rows of each fold in turn, once checked against a sample."""
        n, cluster, labels = len(sample), sample.cluster, np.unique(self.fold)
        whole = fold_units(sample, len(labels)) is not None
        if len(self.fold) != n:
            raise DataError(f"The splits have {len(self.fold)} rows and the data has {n}.")
        for k, label in enumerate(labels):
            scored = self.fold == label
            if cluster is not None:
                inside = np.unique(cluster[scored])
                if len(inside) < 2 or (whole and np.isin(cluster[~scored], inside).any()):
                    raise DataError("Each fold must hold at least two clusters, all of them whole.")
            mask = None if self.integral is None else self.integral[k]
            training = np.flatnonzero(~scored if mask is None else ~scored & ~mask)
            if len(training) < _MIN_TRAINING_ROWS:
                remedy = "more even folds or clusters" if mask is None else "fewer `integral_rows`"
                raise DataError(
                    f"Fold {label} leaves {len(training)} rows to train on, and needs "
                    f"{_MIN_TRAINING_ROWS}. Use {remedy}."
                )
            integral = None if mask is None else np.flatnonzero(mask)
            yield Fold(np.flatnonzero(scored), training, integral)


def draw_splits(sample: Sample, recipe: Recipe, seed: int, strata: IntArray | None) -> Splits:
    """The splits of a sample under a seed."""
    units = fold_units(sample, recipe.folds)
    return Splits.draw(len(sample), recipe, seed=seed, cluster=units, strata=strata)


def folds_of(splits: Splits, sample: Sample) -> list[Fold]:
    """Check splits against a sample, and list the rows of each fold. Every fold loop maps this."""
    if not isinstance(splits, Splits):
        raise DataError("`splits` must be an ivdose.Splits, such as Splits(fold=ids).")
    return list(splits._parts(sample))


def splits_table(splits: Splits) -> pd.DataFrame:
    """A column ``fold``, and ``integral_k`` of 0 and 1 for each fold k that has a mask."""
    masks = zip(np.unique(splits.fold).tolist(), splits.integral or (), strict=False)
    return pd.DataFrame(
        {"fold": splits.fold, **{f"integral_{k}": mask.astype(int) for k, mask in masks}}
    )


def _checked_masks(
    ids: IntArray, labels: IntArray, integral: Sequence[ArrayLike]
) -> tuple[BoolArray, ...]:
    masks = [np.asarray(mask) for mask in integral]
    if len(masks) != len(labels):
        raise DataError(f"There are {len(labels)} folds but {len(masks)} integral masks.")
    for label, mask in zip(labels, masks, strict=True):
        if mask.shape != ids.shape or not ((mask == 0) | (mask == 1)).all() or not mask.any():
            raise DataError(
                f"The integral mask of fold {label} must hold {len(ids)} values, each true or "
                "false (1 or 0), and select at least one row."
            )
        if mask[ids == label].any():
            raise DataError(f"The integral mask of fold {label} selects rows of that same fold.")
    return tuple(mask.astype(bool) for mask in masks)
