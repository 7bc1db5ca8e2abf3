"""The bridge from ivdose to R. Importing it needs neither R nor rpy2, and starts neither."""

from ivdose_r.backend import RBackend
from ivdose_r.last_stage import SmoothedScores, local_linear, smoothing_spline

__all__ = ["RBackend", "SmoothedScores", "local_linear", "smoothing_spline"]
