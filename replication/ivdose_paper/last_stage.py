"""Smooth the scores in Python or, with ``--backend r``, by the R functions that the paper used."""

from __future__ import annotations

import numpy as np

import ivdose
import ivdose_r
from ivdose.arrays import FloatArray
from ivdose_paper.harness import software


def local_linear(dose: FloatArray, scores: FloatArray, at: FloatArray, backend: str) -> FloatArray:
    """A curve for each column of the scores, each at its own leave-one-out bandwidth."""
    if uses_np(backend):
        return np.array([ivdose_r.local_linear(dose, score, at).estimate for score in scores.T])
    pairs = zip(scores.T, ivdose.select_bandwidth(dose, scores), strict=True)
    return np.array([ivdose.local_linear(dose, y, at, bandwidth=h).estimate for y, h in pairs])


def smoothing_spline(
    dose: FloatArray, score: FloatArray, at: FloatArray, backend: str
) -> FloatArray:
    """A cubic spline tuned by generalized cross-validation."""
    if backend == "r":
        return ivdose_r.smoothing_spline(dose, score, at).estimate
    return np.asarray(ivdose.minimize_risk(dose, score, at).estimate)


def engines(backend: str) -> dict[str, str]:
    """Which code does each of the two, for the record."""
    return {
        "local_linear": "npreg" if uses_np(backend) else "ivdose",
        "smoothing_spline": "smooth.spline" if backend == "r" else "ivdose",
    }


def uses_np(backend: str) -> bool:
    """Whether the backend is R, and R has np."""
    return software.engines(backend)["density"].startswith("np ")
