"""From what the user passes as ``backend`` to a `Backend`."""

from importlib import import_module
from typing import cast

from ivdose.errors import DataError
from ivdose.learners.protocol import Backend
from ivdose.learners.spline import SplineBackend


def resolve_backend(backend: object) -> Backend:
    """Accept a name, a `Backend`, or a scikit-learn regressor. Each library loads when asked."""
    name = backend.lower() if isinstance(backend, str) else None
    if isinstance(backend, Backend):
        return backend
    if name == "spline":
        return SplineBackend()
    if name == "pygam":
        from ivdose.learners.pygam_backend import PyGAMBackend

        return PyGAMBackend()
    if name == "r":
        return cast(Backend, import_module("ivdose_r").RBackend())
    if hasattr(backend, "fit"):
        from ivdose.learners.sklearn_backend import SklearnBackend

        return SklearnBackend(backend)
    raise DataError(
        f"{backend!r} is not a backend. Use one of 'spline', 'pygam', 'r', a scikit-learn "
        "regressor, or an instance of an ivdose.Backend subclass."
    )
