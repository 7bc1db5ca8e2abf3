"""Split a fit's rows by a covariate, and fit each group."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.arrays import IntArray
from ivdose.data.sample import Sample
from ivdose.data.subset import subset
from ivdose.errors import DataError
from ivdose.estimators.run import Run, estimate
from ivdose.reading.names import fold_name
from ivdose.reading.remarks import recall


@dataclass(frozen=True)
class Group:
    """One category's fit.

    Attributes
    ----------
    label, cell
        Its name, and the value in its cells, which differ for a labelled code.
    clusters : list of int arrays
        The whole sample's code for each of the group's clusters, in each dimension of clustering.
        It is empty if no two groups share a cluster.
    """

    label: Hashable
    cell: Hashable
    run: Run
    clusters: list[IntArray]


@dataclass(frozen=True)
class Split:
    """The groups that could be fitted, what there is to say of them and the others, and warn of."""

    column: str
    groups: list[Group]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


def split(whole: Run, column: str) -> Split:
    """See `Fit.subgroups`."""
    sample, settings = whole.sample, replace(whole.settings, splits=None)
    column = _covariate_named(sample, column)
    codes, cells = _categories(sample, column)
    share_clusters = any(_spans_groups(clusters, codes) for clusters in sample.clusters)

    groups, refusals, cautions, notes = [], [], [], []
    for code, label in _labels(sample, column, cells).items():
        where = f"Where {column} is {label!r}"
        try:
            part = subset(sample, np.flatnonzero(codes == code))
            run = estimate(part, settings, share_clusters)
        except DataError as error:
            refusals.append(f"{where}: {error}")
            continue
        cautions += [f"{where}: {each}" for each in run.cautions if each not in whole.cautions]
        notes += [f"{where}: {each}" for each in run.record.notes if each not in whole.record.notes]
        # The group's fit may be shown or saved by itself, so it carries what was said of the data.
        record = replace(
            run.record,
            notes=tuple(dict.fromkeys([*run.record.notes, *sample.notes])),
            subgroup=" and ".join(filter(None, [whole.record.subgroup, f"{column} is {label!r}"])),
        )
        rows = np.searchsorted(sample.kept, part.kept)
        clusters = [pd.unique(each[rows]) for each in sample.clusters] if share_clusters else []
        groups.append(Group(label, cells[code], replace(run, record=record), clusters))

    if not groups:
        raise DataError(f"No group can be fitted. {refusals[0]}")
    refusals = [f"A group is left out. {refusal}" for refusal in refusals]
    return Split(column, groups, (*refusals, *notes), (*refusals, *cautions))


def _covariate_named(sample: Sample, column: str) -> str:
    """The name as the table spells it."""
    candidates = sample.roles.covariates + sample.roles.fixed_effects
    names = [name for name in candidates if fold_name(name) == fold_name(column)]
    if not names:
        raise DataError(
            f"Subgroups are levels of a covariate, and {column!r:.60} is not one. Add it to "
            "`covariates`, and fit again."
        )
    return column if column in names else names[0]


def _categories(sample: Sample, column: str) -> tuple[IntArray, dict[int, Hashable]]:
    """Each row's category as the fit read it, and for each in order, the value in its cells."""
    _, first_rows, codes = np.unique(
        sample.values_of(column), return_index=True, return_inverse=True
    )
    if len(first_rows) > limits.MAX_SUBGROUPS:
        raise DataError(
            f"{column!r} has {len(first_rows):,} values, and subgroups take at most "
            f"{limits.MAX_SUBGROUPS}. Add a covariate that groups them, as pandas.qcut does, "
            "and name that."
        )
    position = list(map(str, sample.frame.columns)).index(column)
    examples = sample.frame.iloc[first_rows, position]
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in examples.tolist()]
    order = np.arange(len(cells))
    if isinstance(examples.dtype, pd.CategoricalDtype):
        order = np.argsort(examples.cat.codes.to_numpy())
    return codes, {code: cells[code] for code in order.tolist()}


def _labels(sample: Sample, column: str, cells: dict[int, Hashable]) -> dict[int, Hashable]:
    """The file's value label for each category, or else the value itself."""
    remarks = recall(sample.frame, [column])
    words: dict[Hashable, str] = {each.code: each.text for each in remarks if each.about == "value"}
    labels = {code: words.get(cell, cell) for code, cell in cells.items()}
    return labels if len(set(labels.values())) == len(labels) else cells


def _spans_groups(clusters: IntArray, groups: IntArray) -> bool:
    """Whether some cluster has rows in two groups."""
    one_group = np.empty(clusters.max() + 1, dtype=groups.dtype)
    one_group[clusters] = groups
    return bool((one_group[clusters] != groups).any())
