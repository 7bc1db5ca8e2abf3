"""Fitted regressions as plain dicts, lists, numbers and arrays, for a file that holds no pickle.

Only what `Regression.predict` needs is kept, so a restored regression has no learner and no rows.
Every key is spelled out, so that renaming an attribute cannot change the saved format.
"""

from typing import Any, TypeVar

from ivdose.errors import DataError
from ivdose.learners.additive import AdditiveRegression
from ivdose.learners.additive_basis import AdditiveBasis, Block, Smooth
from ivdose.learners.external import _ExternalRegression
from ivdose.learners.joint import JointRegression
from ivdose.learners.protocol import Regression
from ivdose.learners.pygam_backend import _Fitted, margins_of, terms_from
from ivdose.learners.thin_plate import ThinPlate

T = TypeVar("T")


def stored_regression(regression: Regression) -> dict[str, Any]:
    """Describe a regression of the spline or the pyGAM backend.

    Raises
    ------
    DataError
        For any other backend, whose fits are objects that only its own code can rebuild.
    """
    if type(regression) is JointRegression:
        return _stored_joint(regression)
    if type(regression) is AdditiveRegression:
        return _stored_additive(regression)
    if type(regression) is _ExternalRegression and isinstance(
        regression._predictor, _Fitted | None
    ):
        return _stored_pygam(regression)
    raise DataError(
        "Only a weight learned with backend='spline' or backend='pygam' can be saved. This one "
        "holds the fitted objects of scikit-learn, R or your own backend, which cannot be stored "
        "without running code to open them. Learn it with one of those two backends; or keep its "
        "values, as frame['weight'] = weight(frame), and pass weighting='weight'; or learn it "
        "again from the same rows and seed, which gives the same weight."
    )


def restored_regression(stored: dict[str, Any]) -> Regression:
    """The regression that `stored_regression` described."""
    restorers = {"joint": _restored_joint, "additive": _restored_additive, "pygam": _restored_pygam}
    return restorers[stored["kind"]](stored)


def _assembled(kind: type[T], **attributes: Any) -> T:
    """An object with just these attributes. Its constructor would need the training rows."""
    instance = object.__new__(kind)
    vars(instance).update(attributes)
    return instance


def _stored_joint(regression: JointRegression) -> dict[str, Any]:
    stored: dict[str, Any] = {
        "kind": "joint",
        "binary": regression.binary,
        "categories": regression.categories,
        "coefficients": regression.coefficients,
        "basis": None,
    }
    if (basis := regression.basis) is not None:
        stored["basis"] = {
            "origin": basis.origin,
            "scale": basis.scale,
            "knots": basis.knots,
            "powers": basis.powers,
            "transform": basis.transform,
        }
    return stored


def _restored_joint(stored: dict[str, Any]) -> Regression:
    return _assembled(
        JointRegression,
        basis=None if stored["basis"] is None else ThinPlate(**stored["basis"]),
        categories=stored["categories"],
        coefficients=stored["coefficients"],
        binary=stored["binary"],
    )


def _stored_additive(regression: AdditiveRegression) -> dict[str, Any]:
    basis = regression.basis
    return {
        "kind": "additive",
        "binary": regression.binary,
        "coefficients": regression.coefficients,
        "lead": _stored_block(basis.lead),
        "covariates": _stored_block(basis.covariates),
        "by_lead": basis.by_lead,
        "by_covariate": basis.by_covariate,
    }


def _stored_block(block: Block) -> dict[str, Any]:
    smooths = [
        {"origin": smooth.origin, "knots": smooth.knots, "mixing": smooth.mixing}
        for smooth in block.smooths
    ]
    return {"smooths": smooths, "shares": block.shares}


def _restored_additive(stored: dict[str, Any]) -> Regression:
    basis = _assembled(
        AdditiveBasis,
        lead=_restored_block(stored["lead"]),
        covariates=_restored_block(stored["covariates"]),
        by_lead=stored["by_lead"],
        by_covariate=stored["by_covariate"],
    )
    return _assembled(
        AdditiveRegression,
        basis=basis,
        coefficients=stored["coefficients"],
        binary=stored["binary"],
    )


def _restored_block(stored: dict[str, Any]) -> Block:
    smooths = [Smooth(**smooth) for smooth in stored["smooths"]]
    return _assembled(Block, smooths=smooths, shares=stored["shares"])


def _stored_pygam(regression: _ExternalRegression) -> dict[str, Any]:
    """A regression whose responses or predictors were all constant has only its means."""
    stored: dict[str, Any] = {
        "kind": "pygam",
        "means": regression._means,
        "varying": regression._varying,
        "model": None,
    }
    if isinstance(model := regression._predictor, _Fitted):
        stored["model"] = {
            "terms": margins_of(model.terms),
            "origin": model.origin,
            "span": model.span,
            "coefficients": model.coefficients,
            "centre": model.centre,
            "binary": model.binary,
        }
    return stored


def _restored_pygam(stored: dict[str, Any]) -> Regression:
    predictor = None
    if (model := stored["model"]) is not None:
        terms = terms_from(model["terms"], columns=len(model["origin"]))
        predictor = _Fitted(**{**model, "terms": terms})
    return _assembled(
        _ExternalRegression,
        _means=stored["means"],
        _varying=stored["varying"],
        _predictor=predictor,
    )
