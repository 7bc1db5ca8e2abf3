"""The arguments of `fit` that are not roles, checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from ivdose.data.settings import check_count, check_positive
from ivdose.errors import DataError
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.specification import ASSUMPTIONS
from ivdose.paper.identification.cover import Cover, Weighting
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Splits
from ivdose.shared.workers import check_jobs

_LEVELS_TO_SMOOTH = 4
_ADDITIVE_ONLY = ("backend", "bandwidth", "repeats", "weighting", "splits", "recipe")


@dataclass(frozen=True)
class Settings:
    """See `ivdose.fit`."""

    assume: str = "additive"
    backend: object = "spline"
    seed: int = 0
    smooth: bool | None = None
    bandwidth: float | None = None
    repeats: int = 1
    weighting: Weighting | Cover | None = None
    splits: Splits | None = None
    recipe: Recipe | None = None
    jobs: int = 1

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Settings:
        """Pick the settings out of an entry point's arguments."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def triangular(self) -> Settings:
        """The same for the triangular route, without what only the additive one takes."""
        defaults = {name: getattr(Settings, name) for name in _ADDITIVE_ONLY}
        return replace(self, assume="triangular", **defaults)

    def __post_init__(self) -> None:
        if not isinstance(self.assume, str) or self.assume not in ASSUMPTIONS:
            raise DataError(f'`assume` must be "additive" or "triangular", not {self.assume!r}.')
        check_count("repeats", self.repeats, 1)
        check_count("seed", self.seed, 0)
        check_jobs(self.jobs)
        check_positive(bandwidth=self.bandwidth)
        if self.smooth is not None and not isinstance(self.smooth, bool):
            raise DataError(f"`smooth` must be True, False or None, not {self.smooth!r}.")
        recipe, splits = self.recipe, self.splits
        if not isinstance(recipe, Recipe | None) or not isinstance(splits, Splits | None):
            raise DataError("`recipe` must be an ivdose.Recipe, and `splits` an ivdose.Splits.")
        for name in _ADDITIVE_ONLY if self.assume == "triangular" else ():
            value = getattr(self, name)
            if not (isinstance(value, str | int | None) and value == getattr(Settings, name)):
                raise DataError(
                    f"The triangular route takes no `{name}`: it fits its own splines to all rows, "
                    'with no splits or nuisances. Leave it out, or use assume="additive".'
                )
        paper = recipe is not None and (recipe.model != "additive" or recipe.integral_rows)
        if paper or (splits and splits.integral):
            raise DataError(
                "`fit` needs the additive model and takes the integral over each held-out fold. "
                "For the paper's recipe or integral masks, use ivdose.cross_fit, then "
                "ivdose.local_linear."
            )
        if splits and self.repeats > 1:
            raise DataError("`repeats` draws new splits. Give it or `splits`, not both.")

    def check_smoothing(self, axis: DoseAxis) -> None:
        """Refuse smoothing that the doses do not allow."""
        if len(axis.knots):
            return
        if self.smooth and len(axis.levels) < _LEVELS_TO_SMOOTH:
            raise DataError(
                f"Smoothing needs at least {_LEVELS_TO_SMOOTH} distinct doses, and the treatment "
                f"has {len(axis.levels)}. Leave `smooth` out for level-wise estimates."
            )
        if self.bandwidth is not None and not self.smooth:
            raise DataError(
                "This treatment is estimated level by level, which takes no `bandwidth`. Pass "
                "smooth=True to smooth across its levels."
            )
