"""A user's own pyGAM model as a scikit-learn regressor, since ``clone`` would empty its terms."""

from __future__ import annotations

from copy import copy, deepcopy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from ivdose.arrays import FloatArray
from ivdose.errors import BackendError, DataError


def with_terms_kept(whole: Any) -> Any:
    """The estimator, or a copy in which each pyGAM model, however nested, survives cloning."""
    if any(kind.__module__ == "pygam.pygam" for kind in type(whole).__mro__):
        if str(whole.link) != "identity":
            raise DataError(
                f"{type(whole).__name__} cannot fit responses of either sign. Pass a LinearGAM, "
                "or backend='pygam', even for a binary outcome."
            )
        return GAMRegressor(_Sealed(whole))
    if type(whole) in (list, tuple):
        items = [with_terms_kept(item) for item in whole]
        return (
            whole if all(a is b for a, b in zip(items, whole, strict=True)) else type(whole)(items)
        )
    if type(whole) is dict:
        values = list(whole.values())
        kept = with_terms_kept(values)
        return whole if kept is values else dict(zip(whole, kept, strict=True))
    if isinstance(whole, BaseEstimator):
        for name, value in whole.get_params(deep=False).items():
            if (kept := with_terms_kept(value)) is not value:
                whole = copy(whole)
                setattr(whole, name, kept)
    return whole


class _Sealed:
    """Without ``get_params``, so that ``clone`` copies it whole."""

    def __init__(self, model: Any) -> None:
        self.model = deepcopy(model)


class GAMRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Each regression gets the model's terms on the columns that it has."""

    def __init__(self, sealed: _Sealed) -> None:
        self.sealed = sealed

    def fit(
        self, design: FloatArray, y: FloatArray, sample_weight: FloatArray | None = None
    ) -> GAMRegressor:
        """Fit a copy of the model."""
        from pygam.terms import TermList

        model, width = deepcopy(self.sealed.model), design.shape[1]
        was_fitted = vars(model).pop("coef_", None) is not None
        if not isinstance(model.terms, str):
            terms = [
                term for term in TermList(model.terms) if max(_columns(term), default=0) < width
            ]
            if missed := set(range(width)).difference(*map(_columns, terms)):
                raise BackendError(
                    f"The {type(model).__name__} has no term for column {min(missed)} of a "
                    f"regression on {width} columns, and would leave it unadjusted for. Pass "
                    "LinearGAM(), which smooths every column, or backend='pygam'."
                )
            if was_fitted:
                for term in terms:
                    _forget_learned_knots(term)
            model.terms = TermList(*terms)
        self.model_ = model.fit(design, y, weights=sample_weight)
        return self

    def predict(self, design: FloatArray) -> Any:
        """The fitted means."""
        return self.model_.predict(design)


def _forget_learned_knots(term: Any) -> None:
    """Drop the edge knots that an earlier fit took from other data.

    pyGAM keeps the user's ``edge_knots`` in the same attribute, as they were given. Those that it
    learns are always an array, so a list or a tuple is the user's.
    """
    for margin in term if term.istensor else [term]:
        if isinstance(vars(margin).get("edge_knots_"), np.ndarray):
            del margin.edge_knots_


def _columns(term: Any) -> set[int]:
    if term.isintercept:
        return set()
    own = set().union(*map(_columns, term)) if term.istensor else {term.feature}
    return own if getattr(term, "by", None) is None else own | {term.by}
