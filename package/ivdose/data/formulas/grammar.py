"""From a formula's text to a tree, with the precedence of R's ``?Syntax``.

As in R, one grammar serves the whole formula. Whether ``+`` joins terms or adds numbers is decided
later, by where it stands. Python's parser is not used, because it ranks ``%%`` and ``!`` otherwise.
"""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

from ivdose import limits
from ivdose.errors import DataError

SHAPE = (
    'Write it as "y ~ covariates | fixed effects | treatment ~ instruments". The fixed effects may '
    'be left out, and 1 stands for no covariates, as in "y ~ 1 | a ~ z".'
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "in", "not in")

# From the loosest to the tightest. An operator that only Python has keeps Python's rank.
_LEVELS = (
    ("~",),
    ("|", "or"),
    ("&", "and"),
    ("prefix !", "prefix not"),
    COMPARISONS,
    ("+", "-"),
    ("*", "/", "%", "//"),
    ("%%", "%/%", "%in%"),
    (":",),
    ("prefix +", "prefix -", "prefix ~"),
    ("^",),
)
_RANKS = {operator: rank for rank, level in enumerate(_LEVELS) for operator in level}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"""
    `(?P<quoted>(?:\\.|[^`\\])*)`
  | Q\(\s*(?P<quote>["'])(?P<patsy>.*?)(?P=quote)\s*\)
  | (?P<label>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
  | (?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?(?![\w.])
  | (?P<sign>not\s+in\b | %(?:[A-Za-z]+|[/*>])?% | \*\* | // | [<>=!]= | && | \|[|>] | [^\w.\s])
  | (?P<name>[\w.]+(?:::[\w.]+)?)
    """,
    re.VERBOSE,
)
_ADVICE = {
    "&&": "Write & for a condition on each row.",
    "||": "Write | for a condition on each row.",
    "$": "Name the column alone.",
    "=": "Write == to compare.",
    **dict.fromkeys("`'\"", "It is not closed."),
}


@dataclass(frozen=True)
class Node:
    """A part of a formula.

    Attributes
    ----------
    kind : str
        A leaf is a ``"name"``, a ``"quoted"`` name, a ``"label"`` or a ``"number"``, with its
        ``value``. A ``"call"``, a ``"prefix"`` or a ``"group"`` has the function, the operator or
        the bracket as its ``value``. A ``"chain"`` is operands joined by operators of one rank.
    words : tuple of str
        A chain's operators, or the keyword of each argument of a call, which may be empty.
    text : str
        As it was written.
    """

    kind: str
    value: str | float = ""
    parts: tuple[Node, ...] = ()
    words: tuple[str, ...] = ()
    text: str = field(default="", compare=False)
    depth: int = field(default=0, compare=False)

    def joined_by(self, *operators: str) -> bool:
        """Whether it is a chain of only these operators."""
        return self.kind == "chain" and set(self.words) <= set(operators)

    def unbracketed(self) -> Node:
        """Without the round brackets around the whole of it."""
        return self.parts[0].unbracketed() if (self.kind, self.value) == ("group", "(") else self


@dataclass(frozen=True)
class _Token:
    kind: str
    value: str | float
    start: int
    end: int

    @property
    def symbol(self) -> str:
        """Its text if it may be an operator or a bracket, as a name such as ``or`` may."""
        return str(self.value) if self.kind in ("sign", "name") else ""


def parse(text: str) -> Node:
    """The tree of a formula, or a `DataError` that shows where it cannot be read."""
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise DataError(
            f"The formula has {len(text):,} characters; the limit is "
            f"{limits.MAX_FORMULA_LENGTH:,}. Add its longest terms to the table as columns."
        )
    return _Parser(text).whole()


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        value: str | float = match[kind]
        if kind in ("quoted", "patsy"):
            kind, value = "quoted", re.sub(r"\\([`\\])", r"\1", match[kind])
        elif kind == "label":
            value = _label(match[kind])
        elif kind == "number":
            value = float(value)
        elif kind == "sign":
            value = " ".join(match[kind].replace("**", "^").split())
        yield _Token(kind, value, *match.span())
    yield _Token("end", "", len(text), len(text))


def _label(literal: str) -> str:
    """The text between quotation marks, whose escapes are the same in R and in Python."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return str(ast.literal_eval(literal))
    except (SyntaxError, ValueError):
        raise DataError(f"In the formula, the text {literal!r:.60} cannot be read.") from None


class _Parser:
    """Precedence climbing. A long sum is one chain, so only real nesting deepens the tree."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_tokens(text))
        self.position = 0
        self.nesting = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def whole(self) -> Node:
        tree = self._expression(0)
        if self.next.kind != "end":
            raise self._unexpected()
        return tree

    def _take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def _expression(self, least_rank: int) -> Node:
        """An operand, with all that follows it and binds at least as tightly as ``least_rank``."""
        self.nesting += 1
        _check_depth(self.nesting)
        start, node = self.next.start, self._operand()
        while (rank := _RANKS.get(self.next.symbol, -1)) >= least_rank:
            operands, operators = [node], []
            while _RANKS.get(self.next.symbol) == rank:
                operators.append(self._take().symbol)
                # Only powers group from the right.
                operands.append(self._expression(rank if operators[-1] == "^" else rank + 1))
            node = self._node(start, "chain", "", operands, operators)
        self.nesting -= 1
        return node

    def _operand(self) -> Node:
        token = self.next
        if self._is_prefix():
            self._take()
            operand = self._expression(_RANKS[f"prefix {token.symbol}"])
            return self._node(token.start, "prefix", token.symbol, [operand], [])
        if token.symbol in _CLOSERS:
            members, keywords = self._arguments()
            if len(members) == 1 and not keywords[0] and token.symbol != "[":
                return self._node(token.start, "group", token.symbol, members, [])
            return self._node(token.start, "call", "c", members, keywords)
        if token.kind in ("sign", "end"):
            raise self._unexpected()
        self._take()
        if token.kind == "name" and self.next.symbol == "(":
            return self._node(token.start, "call", token.value, *self._arguments())
        if self.next.symbol == "[":
            raise self._indexing(token)
        return self._node(token.start, token.kind, token.value, [], [])

    def _is_prefix(self) -> bool:
        """Whether the next token is an operator before its operand. A column may be ``not``."""
        if self.next.symbol != "not":
            return f"prefix {self.next.symbol}" in _RANKS
        after = self.tokens[self.position + 1]
        return after.kind not in ("sign", "end") or after.symbol == "("

    def _arguments(self) -> tuple[list[Node], list[str]]:
        """What stands between two brackets, and the keyword of each."""
        closer = _CLOSERS[self._take().symbol]
        arguments, keywords = [], []
        while self.next.symbol != closer:
            keyword = ""
            if self.next.kind == "name" and self.tokens[self.position + 1].symbol == "=":
                keyword = self._take().symbol
                self._take()
            keywords.append(keyword)
            arguments.append(self._expression(0))
            if self.next.symbol == ",":
                self._take()
            elif self.next.symbol != closer:
                raise self._unexpected()
        self._take()
        return arguments, keywords

    def _node(
        self, start: int, kind: str, value: str | float, parts: list[Node], words: list[str]
    ) -> Node:
        depth = 1 + max((part.depth for part in parts), default=0)
        _check_depth(depth)
        text = self.text[start : self.tokens[self.position - 1].end]
        return Node(kind, value, tuple(parts), tuple(words), text, depth)

    def _indexing(self, name: _Token) -> DataError:
        inside = ", ".join(each.text.strip("[]") for each in self._arguments()[0])
        return DataError(
            f"Varying slopes and subscripts, such as {name.value!s:.40}[{inside:.40}], are not "
            f"part of a formula. For a slope in each level, keep {name.value!s:.40} as a fixed "
            f"effect, and add C({name.value!s:.40}):{inside:.40} to the covariates."
        )

    def _unexpected(self) -> DataError:
        token = self.next
        if token.kind == "end":
            return DataError(
                f"The formula {self.text!r:.200} ends too soon: a bracket is not closed, or a term "
                f"is missing. {SHAPE}"
            )
        advice = _ADVICE.get(token.symbol) or (
            "Join terms with +, write arithmetic inside I(), and put `backticks` around a "
            f"column's name that has spaces or signs. {SHAPE}"
        )
        return DataError(
            f"The formula cannot have {self.text[token.start : token.end]!r:.40} after "
            f"{self.text[: token.start][-40:].strip()!r}. {advice}"
        )


def _check_depth(depth: int) -> None:
    if depth > limits.MAX_FORMULA_DEPTH:
        raise DataError(
            f"The formula's brackets and operators are nested over {limits.MAX_FORMULA_DEPTH} "
            "deep. Compute the term, and add it to the table as a column."
        )
