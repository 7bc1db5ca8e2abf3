"""What a fit knows about itself, apart from the curve."""

from dataclasses import dataclass

from ivdose.data.roles import Roles
from ivdose.estimators.additive.quality import Diagnostics
from ivdose.estimators.specification import AssumptionTest
from ivdose.estimators.two_stage.line import TwoStage
from ivdose.shared.recipe import Recipe


@dataclass(frozen=True)
class Record:
    """The data's description, the settings and the diagnostics. All of it is saved with a fit.

    Attributes
    ----------
    weights : {"learned", "given"}
    centre, spread : float
        The outcome's mean and SD. The curves are of the outcome standardised by them.
    test : AssumptionTest
        It also names the route.
    """

    roles: Roles
    rows: int
    dropped: int
    clusters: int | None
    recipe: Recipe
    weights: str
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
