"""Switch off one part of an estimator, by putting something else in its place."""

import inspect
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any
from unittest import mock


@dataclass(frozen=True)
class Switch:
    """One part of an estimator, and how to do without it.

    Attributes
    ----------
    routes : tuple of str
        The routes that have this part.
    patches : dict
        The full name of each constant, function or method, and what replaces it.
    """

    routes: tuple[str, ...]
    patches: dict[str, Any]

    @contextmanager
    def off(self) -> Iterator[None]:
        """Replace each target where it is defined, and in every module that has imported it."""
        _import_estimators()
        with ExitStack() as stack:
            for target, replacement in self.patches.items():
                path, _, name = target.rpartition(".")
                owner = pkgutil.resolve_name(path)
                original = getattr(owner, name)
                importers = [
                    module
                    for module_name, module in sys.modules.items()
                    if module_name.startswith("ivdose.") and vars(module).get(name, ...) is original
                ]
                for holder in {owner, *importers}:
                    stack.enter_context(mock.patch.object(holder, name, replacement))
            yield

    def source(self) -> str:
        """Text that changes whenever the patches do."""
        return "\n".join(
            target + (inspect.getsource(value) if inspect.isfunction(value) else repr(value))
            for target, value in self.patches.items()
        )


@cache
def _import_estimators() -> None:
    """A module that was first imported under a patch would keep the replacement for good."""
    estimators = import_module("ivdose.estimators")
    for module in pkgutil.walk_packages(estimators.__path__, "ivdose.estimators."):
        import_module(module.name)
