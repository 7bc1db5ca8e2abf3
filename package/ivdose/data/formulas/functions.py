"""The functions and operators that a formula may use. Nothing else can be called from one."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from ivdose.arrays import FloatArray
from ivdose.data.formulas import bases
from ivdose.data.formulas.values import (
    ByCategory,
    as_category,
    as_column,
    as_constant,
    as_list,
    as_numbers,
    as_whole,
    label_text,
)
from ivdose.reading.names import listing

Function = Callable[..., Any]

_MOST_DIGITS = 300
_LONGEST_RANGE = 10_000


def _unary(function: Function) -> Function:
    return lambda values, /: function(as_numbers(values))


def _binary(function: Function) -> Function:
    """A NumPy function whose result is missing wherever an argument is, as NaN > 0 is not."""

    def apply(left: Any, right: Any, /) -> FloatArray:
        left, right = as_numbers(left), as_numbers(right)
        return np.where(np.isnan(left) | np.isnan(right), np.nan, function(left, right))

    return apply


def _of_several(function: Function) -> Function:
    return lambda first, second, /, *more: reduce(_binary(function), (first, second, *more))


def _of_known(summary: Function) -> Function:
    """A summary of a whole column, which leaves out its missing and infinite values."""

    def apply(values: Any, /, *, na_rm: Any = True) -> FloatArray:
        values = as_column(values)
        known = values[np.isfinite(values)]
        is_defined = len(known) > 1 and (as_constant(na_rm) or len(known) == len(values))
        return np.asarray(summary(known) if is_defined else np.nan)

    return apply


_mean = _of_known(np.mean)
_sd = _of_known(partial(np.std, ddof=1))


def _log(values: Any, /, base: Any = math.e) -> FloatArray:
    return np.log(as_numbers(values)) / np.log(as_numbers(base))


def _round(values: Any, /, digits: Any = 0) -> FloatArray:
    return np.round(as_numbers(values), as_whole(digits, "digits", -_MOST_DIGITS, _MOST_DIGITS))


def _clip(values: Any, low: Any, high: Any, /) -> FloatArray:
    return np.clip(as_numbers(values), as_numbers(low), as_numbers(high))


def _center(values: Any, /) -> FloatArray:
    return as_numbers(values) - _mean(values)


def _scale(values: Any, /) -> FloatArray:
    return _center(values) / _sd(values)


def _as_numeric(values: Any, /) -> FloatArray:
    if isinstance(values, pd.Categorical):
        raise ValueError("R would give the ranks of the categories. Name a column of numbers")
    return as_numbers(values)


def _is_missing(values: Any, /) -> FloatArray:
    gaps = values.isna() if isinstance(values, pd.Categorical) else np.isnan(as_numbers(values))
    return np.asarray(gaps, dtype=float)


def _if_else(condition: Any, if_true: Any, if_false: Any, /) -> FloatArray:
    condition = as_numbers(condition)
    chosen = np.where(condition != 0, as_numbers(if_true), as_numbers(if_false))
    return np.where(np.isnan(condition), np.nan, chosen)


def _not(values: Any) -> FloatArray:
    return _if_else(values, 0, 1)


def _invert(values: Any) -> FloatArray:
    """Python's ``~`` binds tightly, so ``~x > 0`` would negate x and not the comparison."""
    values = as_numbers(values)
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise ValueError("~ negates a condition. Put that in brackets, as in ~(x > 0)")
    return _not(values)


def _and(left: Any, right: Any) -> FloatArray:
    """False if either side is, even if the other is missing, as in R."""
    left, right = as_numbers(left), as_numbers(right)
    return np.where((left == 0) | (right == 0), 0, np.abs(np.sign(left) * np.sign(right)))


def _or(left: Any, right: Any) -> FloatArray:
    return _not(_and(_not(left), _not(right)))


def _codes_of(categories: pd.Categorical, wanted: Any) -> list[int]:
    """The positions of labels that the formula names. A misspelt one is an error."""
    codes = {label_text(label): code for code, label in enumerate(categories.categories)}
    labels = [label_text(label) for label in as_list(wanted)]
    for label in labels:
        if label not in codes:
            raise ValueError(f"no row has the category {label!r:.40}. They are {listing(codes)}")
    return [codes[label] for label in labels]


def _equal(left: Any, right: Any) -> FloatArray:
    if isinstance(right, pd.Categorical) and not isinstance(left, pd.Categorical):
        return _equal(right, left)
    if isinstance(left, pd.Categorical) and isinstance(right, str):
        return np.where(left.isna(), np.nan, _among(left, right))
    if isinstance(left, pd.Categorical) and isinstance(right, pd.Categorical):
        same = np.asarray(left, dtype=object) == np.asarray(right, dtype=object)
        return np.where(left.isna() | right.isna(), np.nan, same)
    return _binary(np.equal)(left, right)


def _among(values: Any, choices: Any) -> FloatArray:
    """As in R, a missing value gives false, unless ``NA`` is among the choices."""
    labels = [choice for choice in as_list(choices) if isinstance(choice, str)]
    numbers = [choice for choice in as_list(choices) if not isinstance(choice, str)]
    found = _is_missing(values) * np.isnan(numbers).any()
    if labels:
        categories = as_category(values)
        found = np.maximum(found, np.isin(categories.codes, _codes_of(categories, labels)))
    if not np.isnan(numbers).all():
        found = np.maximum(found, np.isin(as_numbers(values), numbers))
    return found


def _concatenate(first: Any, /, *others: Any) -> list[Any]:
    constants = [each for value in (first, *others) for each in as_list(value)]
    if len(constants) > _LONGEST_RANGE:
        raise ValueError(f"c() may hold at most {_LONGEST_RANGE:,} values")
    return constants


def _range(first: Any, last: Any) -> list[float]:
    if np.ndim(as_numbers(first)) or np.ndim(as_numbers(last)):
        raise ValueError("inside a function, : is a range of numbers. Write * for a product")
    start = as_constant(first)
    steps = as_whole(as_constant(last) - start, "a range's length", -_LONGEST_RANGE, _LONGEST_RANGE)
    return [start + step for step in (range(steps + 1) if steps > 0 else range(0, steps - 1, -1))]


def _fixest_i(groups: Any, /, var: Any = None, ref: Any = None) -> ByCategory:
    """An indicator, or a slope of ``var``, for each category that is not in ``ref``."""
    groups = as_category(groups)
    if ref is None and isinstance(var, str | list | float | bool):
        var, ref = None, var
    if isinstance(ref, bool) and not groups.ordered:
        raise ValueError("it is not plain which category R would take as the first. Name it in ref")
    references = [] if ref is None else [0] if isinstance(ref, bool) else _codes_of(groups, ref)
    included = ~np.isin(groups.codes, references)
    values = np.where(groups.isna(), np.nan, included)
    if var is not None and not isinstance(var, pd.Categorical):
        return ByCategory(groups, values * as_column(var), has_slope=True)
    if var is not None:
        values[var.isna()] = np.nan
        groups = _pairs(groups, var)
    known = ~np.isnan(values)
    # By itself the term is one column of categories, in which the references count as one.
    references = groups.codes[known & ~included]
    codes = np.where(included, groups.codes, references.min() if len(references) else -1)
    merged = pd.Categorical.from_codes(np.where(known, codes, -1), groups.categories)
    return ByCategory(merged, values, has_slope=False)


def _pairs(first: pd.Categorical, second: pd.Categorical) -> pd.Categorical:
    """A category for each pair that occurs. Rows that lack either are left to the caller."""
    pairs, codes = np.unique([first.codes, second.codes], axis=1, return_inverse=True)
    names = [[*map(label_text, each.categories), "NA"] for each in (first, second)]
    labels = np.array([f"{names[0][one]}:{names[1][other]}" for one, other in pairs.T])
    return pd.Categorical(labels[codes.ravel()])


_R_NAMES = {"ceiling": np.ceil, "qlogis": logit, "plogis": expit, "qnorm": ndtri}
_SHARED_NAMES = "abs sqrt exp expm1 log2 log10 log1p floor trunc sign sin cos tan tanh asinh atan"
_NUMPY_NAMES = f"{_SHARED_NAMES} arcsinh arctan ceil square cbrt"
CATEGORY_FUNCTIONS = ("C", "factor", "as.factor")
FUNCTIONS: dict[str, Function] = {
    "I": lambda values, /: values,
    "c": _concatenate,
    "i": _fixest_i,
    **dict.fromkeys(CATEGORY_FUNCTIONS, as_category),
    **dict.fromkeys(["log", "np.log"], _log),
    **dict.fromkeys(["round", "np.round"], _round),
    **dict.fromkeys(["ifelse", "np.where"], _if_else),
    **dict.fromkeys(["is.na", "np.isnan"], _is_missing),
    **dict.fromkeys(["pmin", "np.minimum"], _of_several(np.minimum)),
    **dict.fromkeys(["pmax", "np.maximum"], _of_several(np.maximum)),
    **dict.fromkeys(["mean", "np.mean"], _mean),
    **dict.fromkeys(["median", "np.median"], _of_known(np.median)),
    "sd": _sd,
    "min": _of_known(np.min),
    "max": _of_known(np.max),
    "center": _center,
    "scale": _scale,
    "as.numeric": _as_numeric,
    "as.integer": lambda values, /: np.trunc(_as_numeric(values)),
    "np.clip": _clip,
    "np.power": _binary(np.power),
    "cbind": bases.bound,
    "poly": bases.polynomial,
    "bs": bases.b_spline,
    "ns": bases.natural_spline,
    "cr": bases.cubic_regression_spline,
    **{name: _unary(function) for name, function in _R_NAMES.items()},
    **{name: _unary(getattr(np, name)) for name in _SHARED_NAMES.split()},
    **{f"np.{name}": _unary(getattr(np, name)) for name in _NUMPY_NAMES.split()},
}
PREFIXES: dict[str, Function] = {
    "+": _unary(np.positive),
    "-": _unary(np.negative),
    "~": _invert,
    **dict.fromkeys(["!", "not"], _not),
}
OPERATORS: dict[str, Function] = {
    "+": _binary(np.add),
    "-": _binary(np.subtract),
    "*": _binary(np.multiply),
    "/": _binary(np.divide),
    "^": _binary(np.power),
    ":": _range,
    "<": _binary(np.less),
    "<=": _binary(np.less_equal),
    ">": _binary(np.greater),
    ">=": _binary(np.greater_equal),
    "==": _equal,
    "!=": lambda left, right: _not(_equal(left, right)),
    "not in": lambda values, choices: _not(_among(values, choices)),
    **dict.fromkeys(["%/%", "//"], _binary(np.floor_divide)),
    **dict.fromkeys(["%%", "%"], _binary(np.mod)),
    **dict.fromkeys(["%in%", "in"], _among),
    **dict.fromkeys(["&", "and"], _and),
    **dict.fromkeys(["|", "or"], _or),
}
