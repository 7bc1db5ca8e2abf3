"""Numbers as text, with as many digits as their use needs."""

import numpy as np
import pandas as pd

_UNEVEN_GAPS = 5


def formatted(values: pd.Series, step: float) -> list[str]:
    """Numbers with enough digits to resolve ``step``, whatever their origin and units."""
    place = int(np.floor(np.log10(step))) if 0 < step < np.inf else -3
    texts = []
    for value in values:
        if not np.isfinite(value):
            texts.append("-" if np.isnan(value) else f"{value:+}")
        elif -6 <= place <= 6:
            texts.append(f"{value:z.{max(-place, 0)}f}")
        else:
            digits = int(np.floor(np.log10(abs(value)))) - place if value else 0
            texts.append(f"{value:z.{max(digits, 0)}e}")
    return texts


def dose_labels(doses: pd.Series) -> list[str]:
    """Doses as briefly as tells them apart."""
    gaps = np.diff(np.unique(doses))
    if (short := doses.map(lambda dose: float(f"{dose:.4g}") == dose)).all() or not len(gaps):
        return [f"{dose:z.{4 if exact else 12}g}" for dose, exact in zip(doses, short, strict=True)]
    if gaps.max() < _UNEVEN_GAPS * np.median(gaps):
        return formatted(doses, min(gaps.min(), np.ptp(doses) / 100))
    # Doses that crowd at one end need more decimals there.
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    steps = nearest[np.searchsorted(np.unique(doses), doses)] / 10
    return [formatted(pd.Series([dose]), step)[0] for dose, step in zip(doses, steps, strict=True)]


def significant(values: pd.Series, digits: int = 4) -> list[str]:
    """Numbers in unlike units, each to its own significant digits."""
    return ["-" if np.isnan(value) else f"{value:z.{digits}g}" for value in values]
