"""The arguments of `fit` that are not roles, checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Splits
from ivdose.crossfit.workers import check_jobs
from ivdose.curves.constants import LEVELS_TO_SMOOTH
from ivdose.curves.dose_axis import DoseAxis
from ivdose.data.settings import check_count, check_positive
from ivdose.errors import DataError
from ivdose.paper.identification.cover import Cover, Weighting

_LINKS = (None, "identity", "logit", "log")


@dataclass(frozen=True)
class Settings:
    """See `ivdose.fit`."""

    assume: str = "additive"
    pooled: bool = False
    backend: object = "spline"
    seed: int = 0
    smooth: bool | None = None
    bandwidth: float | None = None
    repeats: int = 1
    weighting: Weighting | Cover | None = None
    splits: Splits | None = None
    recipe: Recipe | None = None
    jobs: int = 1
    varying_effect: bool | None = None
    link: str | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Settings:
        """Pick the settings out of an entry point's arguments."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        if isinstance(self.assume, str) and self.assume == "pooled":
            object.__setattr__(self, "assume", "additive")
            object.__setattr__(self, "pooled", self.pooled is False or self.pooled)
        if not isinstance(self.pooled, bool):
            raise DataError(f"`pooled` must be True or False, not {self.pooled!r}.")
        check_count("repeats", self.repeats, 1)
        check_count("seed", self.seed, 0)
        check_jobs(self.jobs)
        check_positive(bandwidth=self.bandwidth)
        if self.smooth is not None and not isinstance(self.smooth, bool):
            raise DataError(f"`smooth` must be True, False or None, not {self.smooth!r}.")
        if self.varying_effect is not None and not isinstance(self.varying_effect, bool):
            raise DataError(
                f"`varying_effect` must be True, False or None, not {self.varying_effect!r}."
            )
        if not isinstance(self.link, str | None) or self.link not in _LINKS:
            raise DataError(
                f'`link` must be "logit", "log", "identity" or None, not {self.link!r}.'
            )
        recipe, splits = self.recipe, self.splits
        if not isinstance(recipe, Recipe | None) or not isinstance(splits, Splits | None):
            raise DataError("`recipe` must be an ivdose.Recipe, and `splits` an ivdose.Splits.")
        paper = recipe is not None and (recipe.model != "additive" or recipe.integral_rows)
        if paper or (splits and splits.integral):
            raise DataError(
                "`fit` needs the additive model and takes the integral over each held-out fold. "
                "For the paper's recipe or integral masks, use ivdose.cross_fit, then "
                "ivdose.local_linear."
            )
        if splits and self.repeats > 1:
            raise DataError("`repeats` draws new splits. Give it or `splits`, not both.")

    def departs_from_default(self, name: str) -> bool:
        """Whether the caller gave this setting a value of their own."""
        value = getattr(self, name)
        return not (isinstance(value, str | int | None) and value == getattr(Settings, name))

    def check_smoothing(self, axis: DoseAxis) -> None:
        """Refuse smoothing that the doses do not allow."""
        if len(axis.knots):
            return
        if self.smooth and len(axis.levels) < LEVELS_TO_SMOOTH:
            raise DataError(
                f"Smoothing needs at least {LEVELS_TO_SMOOTH} distinct doses, and the treatment "
                f"has {len(axis.levels)}. Leave `smooth` out for level-wise estimates."
            )
        if self.bandwidth is not None and not self.smooth:
            raise DataError(
                "This treatment is estimated level by level, which takes no `bandwidth`. Pass "
                "smooth=True to smooth across its levels."
            )
