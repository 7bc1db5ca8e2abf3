"""The functions and operators that a formula may use. Nothing else can be called from one.

Numbers are float arrays with NaN where a value is missing, and truth values are 1, 0 or NaN.
Categories are `pandas.Categorical`. A basis, such as ``poly(x, 2)``, is a `Block`.
"""

import ast
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from ivdose.arrays import FloatArray
from ivdose.reading.names import listing

Block = dict[str, FloatArray]
Function = Callable[..., Any]


def as_numbers(value: Any) -> FloatArray:
    """Refuse whatever is not numbers. Categories pass if their labels are numbers."""
    if isinstance(value, pd.Categorical):
        if value.categories.dtype.kind not in "fiub":
            raise ValueError(f"it needs numbers, and got text such as {value.categories[0]!r:.40}")
        return np.append(value.categories.to_numpy(dtype=float), np.nan)[value.codes]
    if isinstance(value, str):
        raise ValueError(f"it needs numbers, and got the text {value!r:.40}")
    if isinstance(value, dict | list):
        raise ValueError("it needs one column, and got several")
    return np.asarray(value, dtype=float)


def label_text(label: Any) -> str:
    """A category as it is shown in a column's name: 3, not 3.0."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _row_by_row(function: np.ufunc) -> Function:
    """A NumPy function whose result is missing wherever an argument is, as NaN > 0 is not."""

    def apply(*arguments: Any) -> FloatArray:
        if len(arguments) != function.nin:
            raise ValueError(f"the number of its arguments must be {function.nin}")
        numbers = np.broadcast_arrays(*map(as_numbers, arguments))
        return np.where(np.isnan(numbers).any(axis=0), np.nan, function(*numbers))

    return apply


def _of_known(summary: Function) -> Function:
    """A summary of a whole column, which leaves out its missing and infinite values."""

    def apply(values: Any, /) -> FloatArray:
        known = as_numbers(values)[np.isfinite(as_numbers(values))]
        return np.asarray(summary(known) if len(known) > 1 else np.nan)

    return apply


_mean = _of_known(np.mean)
_sd = _of_known(partial(np.std, ddof=1))


def _log(values: Any, /, base: Any = np.e) -> FloatArray:
    return np.log(as_numbers(values)) / np.log(as_numbers(base))


def _round(values: Any, /, digits: Any = 0) -> FloatArray:
    return np.round(as_numbers(values), int(digits))


def _clip(values: Any, low: Any, high: Any, /) -> FloatArray:
    return np.clip(as_numbers(values), as_numbers(low), as_numbers(high))


def _center(values: Any, /) -> FloatArray:
    return as_numbers(values) - _mean(values)


def _scale(values: Any, /) -> FloatArray:
    return _center(values) / _sd(values)


def _is_missing(values: Any, /) -> FloatArray:
    return np.asarray(pd.isna(values), dtype=float)


def _if_else(condition: Any, if_true: Any, if_false: Any, /) -> FloatArray:
    condition = as_numbers(condition)
    chosen = np.where(condition != 0, as_numbers(if_true), as_numbers(if_false))
    return np.where(np.isnan(condition), np.nan, chosen)


def _not(values: Any) -> FloatArray:
    return _if_else(values, 0, 1)


def _and(left: Any, right: Any) -> FloatArray:
    """False if either side is, even if the other is missing, as in R."""
    left, right = as_numbers(left), as_numbers(right)
    return np.where((left == 0) | (right == 0), 0, np.abs(np.sign(left * right)))


def _or(left: Any, right: Any) -> FloatArray:
    return _not(_and(_not(left), _not(right)))


def _code_of(categories: pd.Categorical, label: Any) -> int:
    """The position of a label that the formula names. A misspelt one is an error."""
    labels = [label_text(each) for each in categories.categories]
    wanted = label if isinstance(label, str) else label_text(float(label))
    if wanted not in labels:
        raise ValueError(f"no row has the category {wanted!r:.40}. They are {listing(labels)}")
    return labels.index(wanted)


def _equal(left: Any, right: Any) -> FloatArray:
    if isinstance(right, pd.Categorical) and not isinstance(left, pd.Categorical):
        return _equal(right, left)
    if isinstance(left, pd.Categorical) and isinstance(right, str):
        return np.where(left.isna(), np.nan, left.codes == _code_of(left, right))
    if isinstance(left, pd.Categorical) and isinstance(right, pd.Categorical):
        same = np.asarray(left, dtype=object) == np.asarray(right, dtype=object)
        return np.where(left.isna() | right.isna(), np.nan, same)
    return _row_by_row(np.equal)(left, right)


def _among(values: Any, choices: Any) -> FloatArray:
    choices = choices if isinstance(choices, list) else [choices]
    return np.max([_equal(values, choice) for choice in choices], axis=0)


def as_category(values: Any, /) -> pd.Categorical:
    """A category for each distinct value."""
    if isinstance(values, pd.Categorical):
        return values
    numbers = np.atleast_1d(as_numbers(values))
    return pd.Categorical(np.where(np.isfinite(numbers), numbers, np.nan))


def _fixest_i(groups: Any, values: Any = None, /, ref: Any = None) -> pd.Categorical | Block:
    """A category, or a slope of ``values`` in each category but ``ref``."""
    groups = as_category(groups)
    omitted = None if ref is None else _code_of(groups, ref)
    if values is None:
        return groups
    values = np.where(groups.isna(), np.nan, as_numbers(values))
    return {
        label_text(label): values * (groups.codes == code)
        for code, label in enumerate(groups.categories)
        if code != omitted
    }


def _basis(name: str, values: Any, **options: Any) -> Block:
    """One of formulaic's bases, built on the rows that have a value."""
    from formulaic.transforms import TRANSFORMS

    values = as_numbers(values)
    known = np.isfinite(values)
    built = TRANSFORMS[name](values[known], **options)
    block = {}
    for number, column in enumerate(built.values() if isinstance(built, dict) else built.T, 1):
        block[str(number)] = values.copy()
        block[str(number)][known] = column
    return block


def _count(number: Any) -> int:
    if np.ndim(number) or number not in range(1, 31):
        raise ValueError("a degree, or degrees of freedom, must be a whole number from 1 to 30")
    return int(number)


def _polynomial(values: Any, /, degree: Any = 1, raw: Any = False) -> Block:
    return _basis("poly", values, degree=_count(degree), raw=bool(raw))


def _b_spline(values: Any, /, df: Any = None, knots: Any = None, degree: Any = 3) -> Block:
    df = None if df is None else _count(df)
    knots = None if knots is None else np.atleast_1d(knots).tolist()
    return _basis("bs", values, df=df, knots=knots, degree=_count(degree))


def _natural_spline(values: Any, /, df: Any) -> Block:
    return _basis("cr", values, df=_count(df))


_R_NAMES = {
    "pmin": np.minimum,
    "pmax": np.maximum,
    "ceiling": np.ceil,
    "qlogis": logit,
    "plogis": expit,
    "qnorm": ndtri,
}
_SHARED_NAMES = "abs sqrt exp expm1 log2 log10 log1p floor trunc sign sin cos tan tanh asinh atan"
_NUMPY_NAMES = f"{_SHARED_NAMES} arcsinh arctan ceil minimum maximum power square cbrt"
CATEGORY_FUNCTIONS = ("C", "factor", "as.factor")
FUNCTIONS: dict[str, Function] = {
    "I": lambda values, /: values,
    "c": lambda *values: list(values),
    "i": _fixest_i,
    **dict.fromkeys(CATEGORY_FUNCTIONS, as_category),
    **dict.fromkeys(["log", "np.log"], _log),
    **dict.fromkeys(["round", "np.round"], _round),
    **dict.fromkeys(["ifelse", "np.where"], _if_else),
    **dict.fromkeys(["is.na", "np.isnan"], _is_missing),
    **dict.fromkeys(["mean", "np.mean"], _mean),
    **dict.fromkeys(["median", "np.median"], _of_known(np.median)),
    "sd": _sd,
    "min": _of_known(np.min),
    "max": _of_known(np.max),
    "center": _center,
    "scale": _scale,
    "np.clip": _clip,
    "poly": _polynomial,
    "bs": _b_spline,
    "cr": _natural_spline,
    **{name: _row_by_row(function) for name, function in _R_NAMES.items()},
    **{name: _row_by_row(getattr(np, name)) for name in _SHARED_NAMES.split()},
    **{f"np.{name}": _row_by_row(getattr(np, name)) for name in _NUMPY_NAMES.split()},
}
OPERATORS: dict[type[ast.AST], Function] = {
    ast.UAdd: _row_by_row(np.positive),
    ast.USub: _row_by_row(np.negative),
    ast.Add: _row_by_row(np.add),
    ast.Sub: _row_by_row(np.subtract),
    ast.Mult: _row_by_row(np.multiply),
    ast.Div: _row_by_row(np.divide),
    ast.FloorDiv: _row_by_row(np.floor_divide),
    ast.Mod: _row_by_row(np.mod),
    ast.Pow: _row_by_row(np.power),
    ast.Lt: _row_by_row(np.less),
    ast.LtE: _row_by_row(np.less_equal),
    ast.Gt: _row_by_row(np.greater),
    ast.GtE: _row_by_row(np.greater_equal),
    ast.Eq: _equal,
    ast.NotEq: lambda left, right: _not(_equal(left, right)),
    ast.In: _among,
    ast.NotIn: lambda values, choices: _not(_among(values, choices)),
    ast.Not: _not,
    ast.And: _and,
    ast.Or: _or,
}
