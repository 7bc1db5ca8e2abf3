"""The studies of the calibration. Each fills one file of `docs/results/`."""

from dataclasses import dataclass
from types import ModuleType

from designs import DESIGNS, FAMILIES
from studies import curves, local, paper, questions, shapes


@dataclass(frozen=True)
class Study:
    """A module with a function ``replicate(design, routes, seed)``, and each design's routes."""

    module: ModuleType
    routes: dict[str, tuple[str, ...]]


_SMOOTH = {
    name: tuple(route for route in design.routes if route != "local")
    for name, design in DESIGNS.items()
    if name not in FAMILIES["modified"]
}
STUDIES = {
    "smooth": Study(curves, _SMOOTH),
    "local": Study(
        local, {name: ("local",) for name in DESIGNS if "local" in DESIGNS[name].routes}
    ),
    "questions": Study(questions, {name: DESIGNS[name].routes for name in FAMILIES["modified"]}),
    "shapes": Study(shapes, shapes.ROUTES),
    "paper": Study(paper, dict.fromkeys(paper.GROUPS, ("paper",))),
}
