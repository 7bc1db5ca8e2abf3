"""Signatures that `help` prints without their annotations.

With them, that of `fit` runs to over a thousand characters before the first word of its docstring,
which gives the types anyway. `inspect.signature` still holds every argument, default and type.
"""

import inspect
from typing import Any


class _ShortSignature(inspect.Signature):
    __slots__ = ()

    def __str__(self) -> str:
        return str(self._without_annotations())

    def format(self, **options: Any) -> str:
        """What `help` calls from Python 3.13."""
        without: Any = self._without_annotations()
        return str(without.format(**options))

    def _without_annotations(self) -> inspect.Signature:
        parameters = [each.replace(annotation=self.empty) for each in self.parameters.values()]
        return inspect.Signature(parameters)


def shorten_signatures(public: object) -> None:
    """Give a function, or each public method that a class has from ivdose, the short form."""
    if inspect.isfunction(public):
        public.__signature__ = _ShortSignature.from_callable(public)  # type: ignore[attr-defined]
    elif inspect.isclass(public):
        for name, method in inspect.getmembers_static(public, inspect.isfunction):
            if not name.startswith("_") and method.__module__.startswith("ivdose"):
                shorten_signatures(method)
