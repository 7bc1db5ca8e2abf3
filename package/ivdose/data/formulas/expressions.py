"""One variable of a formula: a column's name, or an expression such as ``log(wage / hours)``.

An expression is never handed to `eval`. It becomes a tree of columns, constants, and the functions
in `functions.py`, so a formula can compute a column and do nothing else.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ivdose.data.formulas.functions import CATEGORY_FUNCTIONS, FUNCTIONS, OPERATORS, Function
from ivdose.errors import DataError

_TOKEN = re.compile(
    r"""
    `(?P<quoted>(?:\\.|[^`\\])*)`
  | \bQ\(\s*(?P<quote>["'])(?P<patsy>.*?)(?P=quote)\s*\)
  | (?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
  | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?
  | (?P<operator>%in%|%/%|%%|!=|[!~&|^\#]|\b(?:and|or|not|in)\b(?!\.))
  | (?P<name>(?:[^\W\d]|\.)[\w.]*)
    """,
    re.VERBOSE,
)
# R's operators in Python's spelling. As in R, & and | bind less tightly than a comparison. A "#"
# would start a comment and hide the rest, so it becomes a syntax error.
_SPELLINGS = {"%in%": "in", "%/%": "//", "%%": "%", "^": "**", "#": "?"}
_SPELLINGS |= {"!": "not", "~": "not", "&": "and", "|": "or"}
_CONSTANTS = {"TRUE": 1.0, "True": 1.0, "FALSE": 0.0, "False": 0.0, "NA": np.nan, "np.nan": np.nan}
_CONSTANTS |= {"np.pi": np.pi}
_SEVERAL_FITS = ("sw", "sw0", "csw", "csw0", "mvsw")
_SHIFTS = ("lag", "lead", "diff", "l", "f", "d")


@dataclass(frozen=True)
class Lookup:
    """A column of the table. With ``as_labels`` it is read as categories, and not as amounts."""

    name: str
    as_labels: bool = False


@dataclass(frozen=True)
class Call:
    """A function or an operator, with its arguments."""

    function: Function
    arguments: tuple[Node, ...]
    options: tuple[tuple[str, Node], ...] = ()


Node = Lookup | Call | float | str


@dataclass(frozen=True)
class Expression:
    """A variable. Two are equal if they compute the same, however they were spaced."""

    text: str = field(compare=False)
    tree: Node

    @classmethod
    def column(cls, name: str) -> Expression:
        """The column of this name, whatever the name looks like."""
        return cls(name, Lookup(name))

    @classmethod
    def parse(cls, text: str) -> Expression:
        """Read an expression in R's spelling or in Python's."""
        text = text.strip()
        try:
            tree = _Reader(text).tree()
        except (SyntaxError, RecursionError, MemoryError):
            raise DataError(
                f"The formula's term {text!r:.80} is not an expression that can be read. Check its "
                "brackets and operators, and put `backticks` around a column's name that has "
                "spaces or signs."
            ) from None
        expression = cls(text, tree)
        if not expression.lookups():
            raise DataError(f"The formula's term {text!r:.80} uses no column. Leave it out.")
        return expression

    def to_the(self, power: str) -> Expression:
        """This variable raised to a power, which is given as it was typed."""
        try:
            return Expression(
                f"{self.text}^{power}", _operation(ast.Pow(), self.tree, float(power))
            )
        except ValueError:
            raise DataError(f"In the formula, the power {power!r} is not a number.") from None

    def lookups(self) -> list[Lookup]:
        """The columns that it reads."""
        return list(dict.fromkeys(_lookups(self.tree)))

    def evaluate(self, columns: Mapping[Lookup, Any]) -> Any:
        """Numbers, categories or a block of columns. Undefined values are NaN or infinite."""
        try:
            with np.errstate(all="ignore"):
                return _evaluate(self.tree, columns)
        except (ValueError, IndexError) as error:
            cause = str(error).rstrip(".")
        except TypeError:
            cause = "its arguments are not those that the function takes"
        raise DataError(f"The formula's term {self.text!r:.80} cannot be computed: {cause}.")


def unescaped(name: str) -> str:
    """A name as it stood between backticks, where a backslash protects a backtick or itself."""
    return re.sub(r"\\([`\\])", r"\1", name)


def _lookups(node: Node) -> Iterator[Lookup]:
    if isinstance(node, Lookup):
        yield node
    elif isinstance(node, Call):
        for argument in (*node.arguments, *dict(node.options).values()):
            yield from _lookups(argument)


def _evaluate(node: Node, columns: Mapping[Lookup, Any]) -> Any:
    if isinstance(node, Lookup):
        return columns[node]
    if isinstance(node, Call):
        arguments = [_evaluate(argument, columns) for argument in node.arguments]
        options = {name: _evaluate(option, columns) for name, option in node.options}
        return node.function(*arguments, **options)
    return node


def _as_labels(node: Node) -> Node:
    return replace(node, as_labels=True) if isinstance(node, Lookup) else node


def _holds_text(node: Node) -> bool:
    if isinstance(node, Call) and node.function is FUNCTIONS["c"]:
        return any(map(_holds_text, node.arguments))
    return isinstance(node, str)


def _operation(operator: ast.AST, *operands: Node) -> Call:
    if type(operator) not in OPERATORS:
        raise SyntaxError
    if any(map(_holds_text, operands)):
        operands = tuple(map(_as_labels, operands))
    return Call(OPERATORS[type(operator)], operands)


class _Reader:
    """Python's parser does the reading, once every name is replaced by one that it accepts."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: dict[str, str] = {}
        self.constants: dict[str, float] = {}

    def tree(self) -> Node:
        source = " ".join(_TOKEN.sub(self._in_python, self.text).strip().splitlines())
        return self._node(ast.parse(source, mode="eval").body)

    def _in_python(self, token: re.Match[str]) -> str:
        if token["text"] or token["number"]:
            return token["text"] or token["number"]
        if token["operator"]:
            return f" {_SPELLINGS.get(token['operator'], token['operator'])} "
        alias = f"name{len(self.names)}"
        self.names[alias] = token["name"] or token["patsy"] or unescaped(token["quoted"] or "")
        if token["name"] in _CONSTANTS:
            self.constants[alias] = _CONSTANTS[token["name"]]
        return f" {alias} "

    def _node(self, node: ast.AST) -> Node:
        match node:
            case ast.Constant(str(text)):
                return text
            case ast.Constant(int(number) | float(number)):
                return float(str(number))  # by way of text, a huge integer becomes infinite
            case ast.Name(alias) if alias in self.names:
                return self.constants.get(alias, Lookup(self.names[alias]))
            case ast.List(members) | ast.Tuple(members):
                return Call(FUNCTIONS["c"], tuple(map(self._node, members)))
            case ast.UnaryOp(sign, operand):
                return _operation(sign, self._node(operand))
            case ast.BinOp(left, operator, right):
                return _operation(operator, self._node(left), self._node(right))
            case ast.BoolOp(connective, operands):
                return reduce(lambda a, b: _operation(connective, a, b), map(self._node, operands))
            case ast.Compare(first, relations, others):
                pairs = zip(relations, pairwise(map(self._node, [first, *others])), strict=True)
                links = [_operation(relation, *pair) for relation, pair in pairs]
                return reduce(lambda a, b: _operation(ast.And(), a, b), links)
            case ast.Call(ast.Name(alias), arguments, options) if alias in self.names:
                return self._call(self.names[alias], arguments, options)
        raise SyntaxError

    def _call(self, name: str, arguments: list[ast.expr], options: list[ast.keyword]) -> Node:
        if name not in FUNCTIONS:
            raise DataError(f"A formula cannot call {name!r:.60}. {_advice_on(name)}")
        if not arguments or any(option.arg not in self.names for option in options):
            raise SyntaxError
        if name in CATEGORY_FUNCTIONS and len(arguments) + len(options) > 1:
            raise DataError(
                f"In {self.text!r:.80}, give {name}() the column alone. A reference category or "
                "another coding would change no result."
            )
        nodes = [self._node(argument) for argument in arguments]
        named = tuple((self.names[str(each.arg)], self._node(each.value)) for each in options)
        if name in (*CATEGORY_FUNCTIONS, "i"):
            nodes[0] = _as_labels(nodes[0])
        only_names_a_column = len(nodes) == 1 and not named and isinstance(nodes[0], Lookup)
        if only_names_a_column and name in (*CATEGORY_FUNCTIONS, "i", "I"):
            return nodes[0]
        return Call(FUNCTIONS[name], tuple(nodes), named)


def _advice_on(name: str) -> str:
    if name in _SEVERAL_FITS:
        return "A formula describes one fit. Write one for each specification."
    if name in _SHIFTS:
        return "Compute lags and differences within each unit, and add them to the table."
    return (
        "Compute the term, add it to the table as a column, and name that column. The functions "
        f"are {', '.join(known for known in FUNCTIONS if not known.startswith('np.'))}."
    )
