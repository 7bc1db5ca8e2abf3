"""What a fit knows about itself, apart from the curve."""

from dataclasses import dataclass
from typing import Any

from ivdose.crossfit.recipe import Recipe
from ivdose.data.roles import Roles
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.specification import AssumptionTest
from ivdose.linear.line import TwoStage


@dataclass(frozen=True)
class Record:
    """The data's description, the settings and the diagnostics. All of it is saved with a fit.

    Attributes
    ----------
    estimator : str
        Its name in the registry.
    options : dict
        That estimator's own settings.
    centre, spread : float
        The outcome's mean and SD. The curves are of the outcome standardised by them.
    test : AssumptionTest
        It also names the assumption.
    alerts : tuple of str
        Those of the notes that a reader must see before the curve.
    outcome_values : pair of floats, or None
        The lesser and the greater value of an outcome that takes two. Its mean is then a risk.
    subgroup : str
        Which rows a subgroup's fit is of, such as "sex is 'female'"; or empty.
    """

    estimator: str
    roles: Roles
    rows: int
    dropped: int
    clusters: int | None
    options: dict[str, Any]
    smooth: bool | None
    seed: int
    engines: dict[str, str]
    version: str
    centre: float
    spread: float
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    test: AssumptionTest
    line: TwoStage | None
    alerts: tuple[str, ...] = ()
    outcome_values: tuple[float, float] | None = None
    subgroup: str = ""

    @property
    def difference_bounds(self) -> tuple[float, float] | None:
        """The range of a difference between two risks, if the outcome has two values."""
        if self.outcome_values is None:
            return None
        least, most = self.outcome_values
        return least - most, most - least

    @property
    def recipe(self) -> Recipe:
        """The settings of the nuisances. An estimator without any gives the defaults."""
        return Recipe(**self.options.get("recipe", {}))

    @property
    def weights(self) -> str:
        """``"given"`` if the caller gave the weighting function, and otherwise ``"learned"``."""
        return str(self.options.get("weights", "learned"))
