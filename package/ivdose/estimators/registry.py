"""The estimators of a curve, and which of them a caller's settings ask for."""

from collections.abc import Mapping
from typing import Any

from ivdose.errors import DataError
from ivdose.estimators.additive import estimator as additive
from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.interface import Estimator
from ivdose.estimators.pooled import estimator as pooled
from ivdose.estimators.separable import estimator as separable
from ivdose.estimators.settings import Settings
from ivdose.estimators.triangular import estimator as triangular

ESTIMATORS = {
    module.ESTIMATOR.name: module.ESTIMATOR for module in (additive, pooled, triangular, separable)
}


def chosen_estimator(settings: Settings) -> Estimator:
    """The estimator that ``assume`` and ``pooled`` ask for. It must take the other settings."""
    estimator = _matching(settings.assume, settings.pooled)
    if settings.smooth is False and not estimator.levelwise:
        raise DataError(
            f"The {estimator.name} route fits one smooth curve, so it cannot take "
            "smooth=False. Leave that out, or use the default or the triangular route."
        )
    for name, owner in _foreign_settings(estimator).items():
        if settings.departs_from_default(name):
            raise DataError(
                f"The {estimator.name} route takes no `{name}`, which is a setting of the "
                f"{owner.name} one. Leave it out, or use {owner.arguments}."
            )
    return estimator


def settings_for(estimator: Estimator, arguments: Mapping[str, Any]) -> Settings:
    """Settings for this estimator, leaving out the arguments that only others take."""
    foreign = _foreign_settings(estimator)
    own = {name: value for name, value in arguments.items() if name not in foreign}
    if own.get("smooth") is False and not estimator.levelwise:
        del own["smooth"]
    return Settings.among({**own, "assume": estimator.assumption.name, "pooled": estimator.pooled})


def _matching(assume: object, is_pooled: bool) -> Estimator:
    if not isinstance(assume, str) or assume not in ASSUMPTIONS:
        *others, last = (f'"{name}"' for name in ASSUMPTIONS)
        raise DataError(f"`assume` must be {', '.join(others)} or {last}, not {assume!r}.")
    for each in ESTIMATORS.values():
        if each.assumption.name == assume and each.pooled == is_pooled:
            return each
    raise DataError(
        f'`pooled` belongs to assume="additive". The {assume} route always fits one smooth curve '
        "to all doses, so leave `pooled` out."
    )


def _foreign_settings(estimator: Estimator) -> dict[str, Estimator]:
    """The settings that this estimator does not take, each with one that does."""
    return {
        name: other
        for other in ESTIMATORS.values()
        for name in other.takes
        if name not in estimator.takes
    }
