"""From what the user passes as ``backend`` to a `Backend`."""

from __future__ import annotations

from importlib import import_module

from ivdose.errors import DataError
from ivdose.learners.protocol import Backend

_NAMED = {
    "spline": ("ivdose.learners.spline", "SplineBackend"),
    "pygam": ("ivdose.learners.pygam_backend", "PyGAMBackend"),
    "r": ("ivdose_r", "RBackend"),
}


def resolve_backend(backend: object) -> Backend:
    """Accept a name, a `Backend`, or a scikit-learn regressor."""
    if isinstance(backend, Backend):
        return backend
    made: Backend
    if isinstance(backend, str) and backend.lower() in _NAMED:
        module, name = _NAMED[backend.lower()]
        made = getattr(import_module(module), name)()
    elif hasattr(backend, "fit") and hasattr(backend, "predict"):
        made = import_module("ivdose.learners.sklearn_backend").SklearnBackend(backend)
    else:
        raise DataError(
            f"{backend!r} is not a backend. Use one of {', '.join(map(repr, _NAMED))}, "
            "a scikit-learn regressor, or an instance of an ivdose.Backend subclass."
        )
    return made
