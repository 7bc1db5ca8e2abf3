"""Where the first release's pickles look for a learned weight."""

from ivdose.paper.identification.optimal_weight import LearnedWeight, _DensityFits

__all__ = ["LearnedWeight", "_DensityFits"]
