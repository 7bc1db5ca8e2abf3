"""Refuse a column that other columns determine.

What holds in all rows holds in any subset. So each check looks at a few rows first, and at
all of them only to confirm a finding: clean data costs next to nothing, and no refusal rests
on a subset.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.collinearity import find_combination
from ivdose.data.columns import Column
from ivdose.data.conditioning import centred_in_groups, with_residual_powers
from ivdose.errors import DataError
from ivdose.reading.names import listing

_SCREEN_ROWS = 256
_MIDDLE_ROWS = 20_000
# Up to this many values, a smooth can fit a separate mean to each.
_FEW_GROUPS = 20
# The roughness of a column that follows another up to noise of half a percent of its SD.
_ROUNDING_ROUGHNESS = 0.005
MOST_TURNS = 30
_CONSEQUENCES = {
    "covariate": "Leave it out; it adds nothing to the others.",
    "instrument": (
        "It has no variation left to move the treatment. Choose another instrument. Leave the "
        "covariate out only if it merely restates the instrument, or is unrelated to the outcome."
    ),
    "treatment": (
        "Doses cannot be compared among rows with the same covariates. Leave out any covariate "
        "that restates the treatment."
    ),
}


def check_dependence(
    columns: Sequence[Column], effects: Sequence[Column], linear: bool
) -> tuple[list[Column], list[str]]:
    """Refuse redundant covariates, and instruments or doses that the covariates determine.

    With ``linear``, as in two-stage least squares, the instrument may be a nonlinear function of
    the covariates: a cutoff rule, or the interaction of a group with a period.

    Returns the columns, with residuals in place of covariates that only seem collinear with others
    or with the fixed ``effects``, and cautions about cases that are doubtful but may be sound.
    """
    columns = [centred_in_groups(c, effects) if c.role == "covariate" else c for c in columns]
    landmarks = _landmarks(columns)
    covariates, instruments, treatment = (
        [column for column in columns if column.role == role]
        for role in ("covariate", "instrument", "treatment")
    )
    found = find_combination(covariates, instruments + treatment, landmarks)
    if found and found[0].role == "covariate":
        covariates = with_residual_powers(covariates)
        landmarks = _landmarks([*columns, *covariates])
        found = find_combination(covariates, instruments + treatment, landmarks)
    if found:
        raise _determined(*found, "is collinear with" if found[0].role == "covariate" else "")
    if found := find_combination(instruments, [], landmarks):
        raise DataError(
            f"The {found[0].title} is collinear with {listing(c.name for c in found[1])}. "
            "Leave it out; it adds nothing to the other instruments. If it is a power of a column "
            "far from zero, such as a year, subtract that column's mean before taking powers."
        )
    rows = np.union1d(spread(len(columns[0].values), _SCREEN_ROWS), landmarks[: 2 * len(columns)])
    _check_outcome(columns, rows)

    cautions = []
    for target, causes, is_learnable in _functions(instruments + treatment, covariates, rows):
        if not is_learnable:
            cautions.append(_constant_in_cells(target, causes))
        elif target.role == "treatment":
            raise _determined(target, causes, "")
        elif linear:
            cautions.append(_identified_by_form(target, causes))
        else:
            raise _no_curve(target, causes)
    outcome = [column for column in columns if column.role == "outcome"]
    return outcome + treatment + instruments + covariates, cautions


def _functions(
    targets: Sequence[Column], covariates: Sequence[Column], rows: IntArray
) -> Iterator[tuple[Column, list[Column], bool]]:
    """Each target that is a function of covariates, those, and whether a fit could learn it."""
    numeric = [column for column in covariates if column.labels is None]
    orders = [np.argsort(column.values[rows], kind="stable") for column in numeric]
    factors = [column for column in covariates if column.labels is not None]
    for target in targets if covariates else ():
        ranks = _ranks(target.values[rows])
        causes = (
            covariate
            for covariate, order in zip(numeric, orders, strict=True)
            if _roughness(ranks[order]) < 0.6 and _follows(target, covariate, rows)
        )
        if cause := next(causes, None):
            yield target, [cause], True
        elif len(factors) > 1 and (needed := _factors_fixing(target, factors, rows)):
            yield target, needed, _cells_fixing(target, needed, slice(None)) <= _FEW_GROUPS


def _named(covariates: Sequence[Column]) -> str:
    noun = "covariate" if len(covariates) == 1 else "covariates"
    return f"the {noun} {listing(each.name for each in covariates)}"


def _determined(column: Column, others: Sequence[Column], verb: str) -> DataError:
    verb = verb or "is determined by"
    return DataError(f"The {column.title} {verb} {_named(others)}. {_CONSEQUENCES[column.role]}")


def _no_curve(instrument: Column, covariates: Sequence[Column]) -> DataError:
    return DataError(
        f"The {instrument.title} is determined by {_named(covariates)}, as under a cutoff rule or "
        "in a difference in differences. A curve adjusts for covariates flexibly, which leaves "
        "nothing of such an instrument. Estimate one slope with ivdose.two_stage (ivdose "
        "two-stage) and the same covariates, which it takes as separate straight lines and "
        "indicators. Do not just leave a covariate out: if it is related to the outcome, the "
        "instrument is invalid without it."
    )


def _identified_by_form(instrument: Column, covariates: Sequence[Column]) -> str:
    return (
        f"The {instrument.title} is a function of {_named(covariates)}, as under a cutoff rule or "
        "in a difference in differences. The slope is right only if the covariates act on the "
        "outcome as they are entered, with no other curvature or interaction. With a cutoff, keep "
        "the rows near it and let the running variable's slope differ on the two sides."
    )


def _constant_in_cells(target: Column, factors: Sequence[Column]) -> str:
    """A policy set by state and year is like this, and so are columns measured by cluster."""
    return (
        f"The {target.title} never varies among rows with the same "
        f"{listing(factor.name for factor in factors)}. The effect is identified only if those "
        "covariates act separately, without interactions."
    )


def spread(rows: int, count: int) -> IntArray:
    """About ``count`` rows, in steps of the golden ratio so as to miss any period in the data."""
    if rows <= count:
        return np.arange(rows)
    return (np.arange(count) * 0.6180339887498949 % 1 * rows).astype(np.intp)


def _landmarks(columns: Sequence[Column]) -> IntArray:
    """Rows that show every column to vary: both extremes of each, then one row per category."""
    count = len(columns[0].values)
    rows = [column.extreme_rows for column in columns]
    some = spread(count, 1_000)
    for column in columns:
        if column.labels is not None and column.role != "cluster":
            example = np.full(len(column.labels), -1)
            example[column.values[some]] = some
            if (example < 0).any():
                example[column.values] = np.arange(count)
            rows.append(example)
    return np.concatenate([*rows, some])


def _check_outcome(columns: Sequence[Column], rows: IntArray) -> None:
    """Adjusting for the outcome in another unit would give a flat curve with no error at all."""
    outcome = [column for column in columns if column.role == "outcome"]
    predictors = [column for column in columns if column.role in ("covariate", "instrument")]
    if not outcome or not predictors:
        return
    block = np.array([column.values[rows] for column in outcome + predictors], dtype=float)
    block -= block.mean(axis=1, keepdims=True)
    block /= np.linalg.norm(block, axis=1, keepdims=True)
    for j in np.flatnonzero(np.abs(block[1:] @ block[0]) > 1 - 1e-8):
        if abs(np.corrcoef(outcome[0].values, predictors[j].values)[0, 1]) > 1 - 1e-8:
            raise DataError(
                f"The {predictors[j].title} is a copy of the {outcome[0].title}, up to its unit. "
                "Leave it out."
            )


def _ranks(values: np.ndarray) -> FloatArray:
    ascending = np.sort(values)
    return (ascending.searchsorted(values, "left") + ascending.searchsorted(values, "right")) / 2


def _roughness(ranks: FloatArray) -> float:
    """The mean step between neighbours over that between any two: 1 for noise, 0 for a curve.

    This is close to 1 − ξ, for the ξ of Chatterjee's rank correlation.
    """
    count = len(ranks)
    any_two = 2 * np.sort(ranks) @ np.arange(1 - count, count, 2) / count**2
    return float(np.abs(np.diff(ranks)).mean() / any_two)


def turns(values: np.ndarray) -> int:
    """How often a sequence changes direction."""
    steps = np.diff(values)
    rising = steps[steps != 0] > 0
    return int((rising[1:] != rising[:-1]).sum())


def _follows(target: Column, covariate: Column, screened: IntArray) -> bool:
    count = len(target.values)
    stages = [np.union1d(spread(count, _MIDDLE_ROWS), screened), np.arange(count)]
    return all(
        _is_function(covariate.values[rows], target.values[rows])
        for rows in stages[count <= _MIDDLE_ROWS :]
    )


def _is_function(x: FloatArray, y: np.ndarray) -> bool:
    """Whether y is a function of x that a regression could learn: few-valued, or smooth.

    Repeated pairs count once. Otherwise any two columns that are constant within clusters
    would pass for functions of each other.
    """
    pairs = np.unique(x + 1j * y)
    single_valued = bool((np.diff(pairs.real) > 0).all())
    if single_valued and len(pairs) <= _FEW_GROUPS:
        return True
    # The shuffle shows what chance gives, and keeps ties in x from being sorted by y.
    shuffled = np.random.default_rng(0).permutation(pairs)
    by_chance = turns(shuffled.imag)
    if single_valued and by_chance >= 10 and turns(pairs.imag) <= min(MOST_TURNS, by_chance / 12):
        return True
    along_x = shuffled.imag[np.argsort(shuffled.real, kind="stable")]
    return _roughness(_ranks(along_x)) < _ROUNDING_ROUGHNESS


def _cells_fixing(target: Column, factors: Sequence[Column], rows: IntArray | slice) -> int:
    """The number of combinations of categories, if the target is constant in each; else 0."""
    values = target.values[rows]
    cell = np.zeros(len(values), dtype=np.int64)
    for factor in factors:
        if cell.max() > 2**50:
            cell = pd.factorize(cell)[0]
        cell = cell * (int(factor.values[rows].max()) + 1) + factor.values[rows]
    cell, distinct = pd.factorize(cell)
    example = np.empty(len(distinct))
    example[cell] = values
    # Rows that are nearly all alone in their cells show nothing.
    repeated = len(distinct) < 0.9 * len(values)
    return len(distinct) if repeated and (example[cell] == values).all() else 0


def _factors_fixing(target: Column, factors: Sequence[Column], screened: IntArray) -> list[Column]:
    """The fewest factors in whose cells the target is constant, or none if there are no such."""
    if not all(_cells_fixing(target, factors, rows) for rows in (screened, slice(None))):
        return []
    needed = list(factors)
    for factor in factors:
        rest = [other for other in needed if other is not factor]
        if _cells_fixing(target, rest, slice(None)):
            needed = rest
    return needed
