"""A fit under a link, moved by as much as a direct effect moves a fit without one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.linear.line import TwoStage
from ivdose.questions.answers import Answers
from ivdose.questions.effects import Estimate

_LIMITS = {"lower": -np.inf, "upper": np.inf, "band_lower": -np.inf, "band_upper": np.inf}


@dataclass(frozen=True)
class MovedFit:
    """A risk less a direct effect γZ is no risk, so it cannot be refitted under the logit or log.

    It is refitted under the identity, at γ and at −γ. Half of the difference between those two
    estimates is what γ does, and the linked fit's estimate and limits are moved by that much.

    Attributes
    ----------
    linked : Answers
    forward, backward : Answers
        The refits at γ and at −γ.
    """

    linked: Answers
    forward: Answers
    backward: Answers

    def curve(self, at: ArrayLike, level: float) -> pd.DataFrame:
        """As `Fit.curve`."""
        table, forward, backward = (
            each.curve(at, level) for each in (self.linked, self.forward, self.backward)
        )
        shift = (forward["estimate"] - backward["estimate"]) / 2
        for column, unbounded in _LIMITS.items():
            table[column] = (table[column] + shift).fillna(unbounded)
        table["estimate"] += shift
        for refit in forward, backward:
            table["reason"] = table["reason"].where(~table["identified"], refit["reason"])
            table["identified"] &= refit["identified"]
        return table

    def contrast(self, a1: float, a0: float, level: float) -> Estimate:
        """As `Fit.contrast`, without a p-value."""
        own, forward, backward = (
            each.contrast(a1, a0, level) for each in (self.linked, self.forward, self.backward)
        )
        for each in own, forward, backward:
            if not each.identified:
                return each
        shift = (forward.estimate - backward.estimate) / 2
        return replace(
            own,
            estimate=own.estimate + shift,
            lower=own.lower + shift,
            upper=own.upper + shift,
            p_value=np.nan,
        )

    def two_stage(self) -> TwoStage:
        """2SLS has no link, so it is that of the refit itself."""
        return self.forward.two_stage()
