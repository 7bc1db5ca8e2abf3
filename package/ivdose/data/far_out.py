"""Warn about values that lie apart from the rest, as codes for missing values do.

A long tail is no cause: a gap counts only against the gaps that the tail itself has.
"""

import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.columns import Column
from ivdose.reading.missing import looks_like_code
from ivdose.reading.names import describe_row
from ivdose.reading.remarks import Remark

# A survey has up to this many codes at one end, such as 996 to 999.
_MOST_CODES = 6
# The distinct values that show how long the tail is.
_TAIL = 20
# Any value is far out if it is this many times as far from the centre as the next one, and if
# the log of that ratio is so many times what the tail leads one to expect. A Pareto tail passes
# the second with a chance of (1 + 15/20)^-20, or 1 in 70,000.
_LEAST_RATIO = 5
_LEAST_LOG_RATIO_OVER_EXPECTED = 15
# More rows than this at a value that is no usual code are a point mass.
_LARGEST_SHARE = 0.05
_REPEATED = 3


def code_cautions(
    column: Column, remarks: Sequence[Remark], kept: IntArray, index: pd.Index
) -> list[str]:
    """Name the values that may stand for missing ones, with their count and first row.

    They are known by their value labels, which ``remarks`` hold, or by lying far out.
    """
    labels = {
        r.code: f" = {r.text!r:.40}" for r in remarks if r.about == "code" and r.code is not None
    }
    values, suspects = column.values, set(labels)
    if column.labels is None:
        usual = np.unique(values[:: len(values) // 500 + 1])
        suspects.update(_far_out(values, usual, 1))
        suspects.update(_far_out(values, usual, -1) or _negative_codes(values, usual))
    elif suspects := suspects | _negative_id(column):
        values = pd.to_numeric(column.labels, errors="coerce")[values]
    if not suspects or not (rows := np.isin(values, list(suspects))).any():
        return []
    found, count = np.unique(values[rows]).tolist(), int(rows.sum())
    codes = [f"{value:.7g}" if float(f"{value:.7g}") == value else repr(value) for value in found]
    codes = [code.removesuffix(".0") for code in codes]
    shown = " or ".join(code + labels.get(v, "") for code, v in zip(codes, found, strict=True))
    use = ". That was used as a category"
    if column.labels is None and not rows.all():
        rest = values[~rows]
        use = (
            f", while its other values run from {rest.min():.6g} to {rest.max():.6g}. That was "
            "used as a number"
        )
    flags = " ".join(f"--missing-value {shlex.quote(f'{column.name}={code}')}" for code in codes)
    remedy = f"give missing_values={{{column.name!r}: [{', '.join(codes)}]}} ({flags})"
    if column.is_date:
        shown, remedy = f"day {shown}", "give its date in missing_values= (--missing-value)"
    return [
        f"The {column.title} is {shown} in {count:,} row{'s' * (count > 1)}, first in "
        f"{describe_row(index, int(kept[rows.argmax()]))}{use}. If it stands for a missing value, "
        f"{remedy}."
    ]


def _negative_id(column: Column) -> set[float]:
    """A usual code, such as −1 or −999, if it is the only negative id of a cluster or an effect."""
    ids = column.labels
    if column.role not in ("cluster", "fixed effect") or ids is None or len(ids) < 2:
        return set()
    if isinstance(ids[0], str) or not ids[0] < 0 <= ids[1] or f"{ids[0]:g}" in column.kept:
        return set()
    return {float(ids[0])} if looks_like_code(ids[0]) else set()


def _far_out(values: FloatArray, usual: FloatArray, sign: int) -> list[float]:
    """The values at one end that lie apart. ``usual`` are the distinct values of some rows."""
    usual = (sign * usual)[::-sign]
    extreme = values.max() if sign > 0 else -values.min()
    centre = usual[min(max(len(usual) // 2, _MOST_CODES + 2), len(usual) - 1)]
    inner = usual[min(_MOST_CODES, len(usual) - 1)]
    if not looks_like_code(sign * extreme) and extreme - centre < _LEAST_RATIO * (inner - centre):
        return []
    start = usual[min(_MOST_CODES + _TAIL, len(usual) - 1)]
    tail, counts = np.unique(
        values[values >= start] if sign > 0 else -values[values <= -start], return_counts=True
    )
    tail, counts = tail[::-1], counts[::-1]
    for k in reversed(range(1, min(_MOST_CODES, len(tail) - 2) + 1)):
        far, rest, count = sign * tail[:k], tail[k : k + _TAIL + 1], counts[:k].sum()
        gap = tail[k - 1] - rest[0]
        if all(map(looks_like_code, far)) and np.abs(far).max() >= 9:
            # A rounded amount can be 99 by chance, but not often and after a gap.
            isolated = gap >= 3 * np.mean(-np.diff(rest[:6]))
            heaped = np.abs(far).min() > 99 and counts[k : k + _TAIL].mean() < 1.5
            distant = np.abs(far).min() > 9 and gap > 2 * (rest[0] - min(usual[-1], rest[-1]))
            if distant or (counts[:k].max() >= _REPEATED and (isolated or heaped)):
                return far.tolist()
        if count <= _LARGEST_SHARE * len(values) and far.all():
            distance = rest[rest > centre] - centre
            if len(distance) > 1 and _surprising(distance[0] + gap, distance, count):
                return far.tolist()
    return []


def _surprising(far: float, distance: FloatArray, count: int) -> bool:
    """Compare a gap with Hill's estimate of the tail index, from descending distances."""
    ratio, index = far / distance[0], np.mean(np.log(distance[:-1] / distance[-1]))
    expected = index / min(count, _REPEATED)
    return bool(ratio > _LEAST_RATIO and np.log(ratio) > _LEAST_LOG_RATIO_OVER_EXPECTED * expected)


def _negative_codes(values: FloatArray, usual: FloatArray) -> list[float]:
    """Codes such as −1 or −8 below amounts that are never negative, and seldom that small."""
    if np.count_nonzero(usual < 0) > _MOST_CODES or values.min() >= 0 or len(usual) < _TAIL:
        return []
    codes, counts = np.unique(values[values < 0], return_counts=True)
    if len(codes) > _MOST_CODES or not all(map(looks_like_code, codes)):
        return []
    small = int(np.count_nonzero((values > 0) & (values <= max(-2 * codes[0], 5))))
    return codes.tolist() if counts.sum() >= _REPEATED * max(small, 1) else []
