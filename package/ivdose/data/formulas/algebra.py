"""Expand ``*``, ``:``, ``/``, ``%in%``, ``^`` and ``-`` into terms, as R's ``terms`` does.

The notation is that of Wilkinson and Rogers (1973). Nothing here reads the data.
"""

from collections.abc import Iterable
from itertools import chain, product

from ivdose import limits
from ivdose.data.formulas.expressions import Expression
from ivdose.data.formulas.grammar import Node
from ivdose.errors import DataError

Term = tuple[Expression, ...]
"""The variables that are multiplied, or one alone."""

# A term is here the numbers of its variables. The key ignores their order, and the value keeps it.
_Terms = dict[frozenset[int], tuple[int, ...]]

# Terms may be made and then subtracted, so a formula may pass the limit by this much on the way.
_MOST_TERMS_ON_THE_WAY = 10 * limits.MAX_COVARIATES
# About a second's work. A formula within the limit needs a tenth of it.
_MOST_STEPS = 500_000


class Expansion:
    """The terms of one part of a formula.

    Parameters
    ----------
    tree : Node
    role : str
        Among the ``"fixed effect"`` terms, ``g^h`` is an interaction.

    Attributes
    ----------
    terms : list of Term
        In the order in which they were written.
    has_constant : bool
    notes : list of str
        On what ``lm`` and fixest read differently.
    """

    def __init__(self, tree: Node, role: str) -> None:
        self.has_constant = True
        self.notes: list[str] = []
        self._role = role
        self._numbers: dict[Expression, int] = {}
        self._steps = 0
        found = self._expand(tree, adding=True)
        if len(found) > limits.MAX_COVARIATES:
            raise self._too_many(f"{len(found):,}")
        variables = list(self._numbers)
        self.terms = [tuple(variables[number] for number in term) for term in found.values()]

    def _expand(self, node: Node, adding: bool) -> _Terms:
        """``adding`` is false within what is subtracted, where 1 and 0 swap their meanings."""
        node = node.unbracketed()
        if node.kind == "number" and node.value in (0, 1):
            self.has_constant = (node.value == 1) == adding
            return {}
        if node.kind == "prefix" and node.value == "+":
            return self._expand(node.parts[0], adding)
        if node.kind == "prefix" and node.value == "-":
            self._expand(node.parts[0], not adding)
            return {}
        if node.joined_by("+", "-"):
            return self._sum(node, adding)
        if node.joined_by("*", "/", ":", "%in%") or (
            node.joined_by("^") and self._role == "fixed effect"
        ):
            return self._product(node, adding)
        if node.joined_by("^") and _has_several_terms(node.parts[0]):
            return self._up_to_order(node, adding)
        number = self._numbers.setdefault(Expression.of(node), len(self._numbers))
        return {frozenset([number]): (number,)}

    def _sum(self, node: Node, adding: bool) -> _Terms:
        terms: _Terms = {}
        for sign, operand in zip(("+", *node.words), node.parts, strict=True):
            if sign == "+":
                self._include(terms, self._expand(operand, adding).values())
            else:
                for key in self._expand(operand, not adding):
                    terms.pop(key, None)
        return terms

    def _product(self, node: Node, adding: bool) -> _Terms:
        left = self._expand(node.parts[0], adding)
        for operator, operand in zip(node.words, node.parts[1:], strict=True):
            right = self._expand(operand, adding)
            if not left or not (right or (operand.value == 1 and operator in ("*", "/"))):
                raise DataError(
                    f"In the formula, {node.text!r:.80} has a number or a minus sign in place of a "
                    "term. Write arithmetic inside I()."
                )
            # Nesting takes all the variables of the outer side together.
            if operator == "/":
                crossed = self._interactions([_all_variables(left)], right.values())
            elif operator == "%in%":
                crossed = self._interactions(left.values(), [_all_variables(right)])
            else:
                crossed = self._interactions(left.values(), right.values())
            margins = {"*": [*left.values(), *right.values()], "/": [*left.values()]}
            left = self._include({}, chain(margins.get(operator, []), crossed.values()))
        return left

    def _up_to_order(self, node: Node, adding: bool) -> _Terms:
        """``(x + w + g)^2``: the terms, and their interactions up to that order."""
        base, order = self._expand(node.parts[0], adding), node.parts[1].value
        terms, power = dict(base), f"I({node.text:.80})"
        if isinstance(order, float) and order.is_integer():
            for _ in range(min(int(order), len(base)) - 1):
                self._include(terms, self._interactions(terms.values(), base.values()).values())
        # Whoever writes (x / w)^2 means a square, and lm would ignore the exponent.
        if len(terms) == len(base) and order != 1:
            raise DataError(
                f"In the formula, {node.text!r:.80} is no set of interactions. For a power, write "
                f"{power}."
            )
        self.notes.append(
            f"As in R's lm, {node.text:.80} stands for the terms and their interactions. For the "
            f"power that fixest would take, write {power}."
        )
        return terms

    def _interactions(
        self, left: Iterable[tuple[int, ...]], right: Iterable[tuple[int, ...]]
    ) -> _Terms:
        return self._include({}, (first + second for first, second in product(left, right)))

    def _include(self, terms: _Terms, new: Iterable[tuple[int, ...]]) -> _Terms:
        """Add to ``terms`` one at a time, so that too many are refused before they are made."""
        for term in new:
            terms.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
            self._steps += 1 + len(term) // 10
            if len(terms) > _MOST_TERMS_ON_THE_WAY or self._steps > _MOST_STEPS:
                raise self._too_many("thousands of")
        return terms

    def _too_many(self, count: str) -> DataError:
        return DataError(
            f"The formula's {self._role}s expand to {count} terms; the limit is "
            f"{limits.MAX_COVARIATES}. Cross fewer variables. A curve adjusts for the "
            "interactions of its covariates by itself."
        )


def _all_variables(terms: _Terms) -> tuple[int, ...]:
    return tuple(dict.fromkeys(chain.from_iterable(terms.values())))


def _has_several_terms(node: Node) -> bool:
    """Whether ``node^2`` asks for interactions. A single variable is squared, as in fixest."""
    return node.unbracketed().kind == "chain"
