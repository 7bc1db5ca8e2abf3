"""A Griffe extension that shows the questions as the methods that they are.

Each is a function in a file of its own, which a class takes with a line such as ``curve = curve``.
"""

from copy import copy
from typing import Any, cast

import griffe


class QuestionsAreMethods(griffe.Extension):
    """Puts the function in place of the attribute that names it."""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """Called for each class, once its package has been read."""
        for name, member in list(cls.members.items()):
            if isinstance(member, griffe.Attribute) and str(member.value) == name:
                function = cls.module.members.get(name)
                if isinstance(function, griffe.Alias) and function.is_function:
                    method = cast(griffe.Function, copy(function.final_target))
                    # Its overloads are still plain functions, and would show `self`.
                    method.overloads = None
                    cls.set_member(name, method)
