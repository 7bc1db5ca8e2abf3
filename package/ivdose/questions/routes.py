"""The union of the routes. A *route* is an assumption, with the fit by which it enters."""

from collections.abc import Mapping

import pandas as pd

from ivdose.questions.answers import Answers, Fitted
from ivdose.questions.union import Combined, Union, hull


class Routes(Union):
    """From fits by the name of their estimator. ``tests`` replaces their own p-values.

    Additivity enters by the pooled curve. If the local estimator is among the fits, the additive
    route's limits span it too, wherever it has an answer.

    Attributes
    ----------
    entered : dict
        The fits that were given.
    routes : dict
        The smooth fit of each assumption.
    """

    def __init__(
        self, fits: Mapping[str, Fitted], tests: Mapping[str, float] | None = None
    ) -> None:
        self.entered = dict(fits)
        self.routes = {fit.assume: fit for name, fit in fits.items() if name != "additive"}
        members: dict[str, Answers] = dict(self.routes)
        if "additive" in fits:
            members["additive"] = Combined(_widened, pooled=fits["pooled"], local=fits["additive"])
        own_tests = {name: fit.record.test.p_value for name, fit in self.routes.items()}
        super().__init__(members, tests or own_tests)


def _widened(pooled: pd.DataFrame, local: pd.DataFrame) -> pd.DataFrame:
    if "reason" in local:
        local = local.where(local["identified"], pooled, axis=0)
    both = hull({"pooled": pooled, "local": local})
    if "p_value" in both:
        both["p_value"] = pooled["p_value"].clip(lower=local["p_value"])
    return both
