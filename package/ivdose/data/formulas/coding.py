"""Which categories in an interaction leave out their first level, as R's ``model.matrix`` has it.

A category in a term needs no column for its first level if an earlier term spans the rest of the
term, its margin: ``x + g:x`` has one slope fewer than ``g:x``. Terms are in order of their degree.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from math import prod

from ivdose.data.formulas.syntax import written
from ivdose.data.formulas.variables import Variable, Variables
from ivdose.errors import DataError


@dataclass(frozen=True)
class Product:
    """A term with its variables' values. ``C(g):x`` equals ``x:g`` if g is a category anyway.

    Attributes
    ----------
    keys : frozenset
        What identifies the variables.
    by_key : dict
        The variable of each key, in the order in which they were written.
    """

    keys: frozenset[Hashable]
    by_key: dict[Hashable, Variable] = field(compare=False)
    name: str = field(compare=False)
    role: str = field(compare=False)
    has_raw_powers: bool = field(compare=False)

    @property
    def variables(self) -> list[Variable]:
        return list(self.by_key.values())

    @property
    def width(self) -> int:
        """The number of its columns in each combination of categories."""
        return prod(len(each.numbers) for each in self.variables if each.numbers)

    def spans(self, margin: frozenset[Hashable]) -> bool:
        """Whether it is the margin, or the margin in each combination of some categories."""
        return margin <= self.keys and all(
            self.by_key[key].numbers is None for key in self.keys - margin
        )


def products_of(variables: Variables, role: str) -> list[Product]:
    """A role's terms, each once however it was spelled."""
    products = []
    for term in variables.formula.terms[role]:
        by_key: dict[Hashable, Variable] = {}
        repeats: Counter[Hashable] = Counter()
        for expression in term:
            variable = variables[role, expression]
            column = variable.column
            key = (column.name, column.labels is None) if expression.column else expression
            repeats[key] += 1  # x:I(x) has x twice
            by_key[key, repeats[key]] = variable
        has_raw_powers = any(expression.may_hold_powers for expression in term)
        products.append(Product(frozenset(by_key), by_key, written(term), role, has_raw_powers))
    return list(dict.fromkeys(products))


def contrasted(term: Product, terms: Sequence[Product], given: Sequence[Product]) -> set[Hashable]:
    """The keys of the categories in ``term`` whose first level adds nothing to the earlier terms.

    R drops that level as soon as an earlier term contains the margin, even without spanning it. So
    ``x:w + x:g`` has no slope in whichever category comes first. That is refused, unless the
    fixed effects or the covariates that are ``given`` supply the margin.
    """
    by_degree = sorted(terms, key=lambda each: len(each.keys))
    earlier = by_degree[: by_degree.index(term)]
    found = set()
    for key, variable in term.by_key.items():
        margin = term.keys - {key}
        if variable.numbers is not None or not margin:
            continue
        containing = [other for other in earlier if margin <= other.keys]
        if any(other.spans(margin) for other in containing):
            found.add(key)
        elif containing and variable.is_factor and not any(each.spans(margin) for each in given):
            rest = ":".join(each.column.name for each in term.variables if each is not variable)
            raise DataError(
                f"After {containing[0].name!r:.60}, R would code {term.name!r:.60} without the "
                f"first category of {variable.column.name!r:.60}, and the fit would depend on "
                f"which that is. Add {rest:.60} as a term of its own, to cover every category."
            )
    return found
