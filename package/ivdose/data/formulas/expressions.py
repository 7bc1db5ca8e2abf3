"""One variable of a formula: a column's name, or an expression such as ``log(wage / hours)``.

An expression is never handed to `eval`. It is a tree of columns, constants, and the functions in
`functions.py`, so a formula can compute a column and do nothing else.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from inspect import signature
from itertools import pairwise
from typing import Any

import numpy as np

from ivdose.data.formulas.functions import CATEGORY_FUNCTIONS, FUNCTIONS, OPERATORS, PREFIXES
from ivdose.data.formulas.grammar import COMPARISONS, Node
from ivdose.errors import DataError

_CONSTANTS: dict[str, float] = {"TRUE": True, "True": True, "FALSE": False, "False": False}
_CONSTANTS |= {"NA": np.nan, "np.nan": np.nan, "np.pi": np.pi}
# R's T and F are usual names for columns, so they are constants only as the value of an option.
_OPTION_CONSTANTS = _CONSTANTS | {"T": True, "F": False}
_SWITCHES = ("raw", "ref", "na.rm")
_CONDITIONS = {*COMPARISONS, "%in%", "&", "and", "|", "or", "!", "not", "~", "is.na", "np.isnan"}
_REFUSED = {
    "sw sw0 csw csw0 mvsw": "A formula describes one fit. Write one for each specification.",
    "lag lead diff shift l f d L F D cumsum cumprod cummax cummin rollmean": (
        "It depends on the order of the rows, and on which belong to one unit. Compute lags, leads "
        "and differences within each unit, and add them to the table."
    ),
    "offset": (
        "Under the identity link, subtract the offset from the outcome, as in I(y - x). Under the "
        "log link, in place of offset(log(exposure)), take the rate I(y / exposure) as the outcome "
        "and the exposure as sample_weight. Under another link, make it a covariate."
    ),
    "s te ti lo": "A curve lets each numeric covariate bend. For a line, use bs() or ns().",
    "interaction": "Write g:h, or g^h among the fixed effects.",
    "relevel": "A reference category changes no result. To leave one out, use i(g, x, ref=...).",
}


@dataclass(frozen=True)
class Lookup:
    """A column of the table. With ``as_labels`` it is read as categories, and not as amounts."""

    name: str
    as_labels: bool = False


@dataclass(frozen=True)
class Call:
    """A function or a prefix operator, with its arguments."""

    name: str
    arguments: tuple[Tree, ...]
    options: tuple[tuple[str, Tree], ...] = ()


@dataclass(frozen=True)
class Chain:
    """Operands that are combined from left to right."""

    operands: tuple[Tree, ...]
    operators: tuple[str, ...]


Tree = Lookup | Call | Chain | float | str


@dataclass(frozen=True)
class Expression:
    """A variable. Two are equal if they compute the same, however they were spaced."""

    text: str = field(compare=False)
    tree: Tree

    @classmethod
    def of(cls, node: Node) -> Expression:
        """The variable that stands where a formula expects a term."""
        node = node.unbracketed()
        if node.kind == "name" and node.value == ".":
            raise DataError('A formula cannot use "." for all other columns. Name each of them.')
        if node.kind in ("name", "quoted"):
            return cls(str(node.value), Lookup(str(node.value)))
        if node.joined_by("^"):
            base, power = cls.of(node.parts[0]), _tree(node.parts[1])
            if any(_lookups(power)):
                raise DataError(
                    "In a formula, ^ joins two columns only among the fixed effects. Elsewhere "
                    "write g:h for an interaction, or I(x^w) for a power."
                )
            if base.is_category:
                raise DataError(f"In {node.text!r:.80}, a category has no power. Leave that out.")
            return cls(f"{base.text}^{node.parts[1].text}", Chain((base.tree, power), ("^",)))
        if node.kind not in ("call", "group"):
            raise DataError(
                f"The formula's {node.text!r:.80} is not a term. Write arithmetic and conditions "
                "inside I(), and put `backticks` around a column's name that has spaces or signs."
            )
        expression = cls(node.parts[0].text if node.kind == "group" else node.text, _tree(node))
        if not expression.lookups():
            raise DataError(f"The formula's term {node.text!r:.80} uses no column. Leave it out.")
        return expression

    @property
    def column(self) -> Lookup | None:
        """The column that it merely names, as ``x``, ``I(x)`` and ``C(g)`` do."""
        match self.tree:
            case Lookup() as lookup:
                return lookup
            case Call("I" | "i", (Lookup() as lookup,), ()):
                return lookup
        return None

    @property
    def is_category(self) -> bool:
        """Whether it is written as one, as ``C(g)`` and ``factor(k > 2)`` are."""
        match self.tree:
            case Lookup(_, as_labels):
                return as_labels
            case Call(name):
                return name in CATEGORY_FUNCTIONS
        return False

    @property
    def may_hold_powers(self) -> bool:
        """Whether it is a basis whose last column may be a high power, as it stands."""
        match self.tree:
            case Call("poly", arguments, options):
                return any([*arguments[2:], dict(options).get("raw")])
            case Call("cbind"):
                return True
        return False

    def column_names(self, keys: Collection[str]) -> list[str]:
        """The names of a basis's columns. Those that ``cbind`` takes from the table keep theirs."""
        match self.tree:
            case Call("cbind", arguments) if len(arguments) == len(self.lookups()) and all(
                isinstance(each, Lookup) for each in arguments
            ):
                return [lookup.name for lookup in self.lookups()]
        return [f"{self.text}[{key}]" for key in keys]

    def lookups(self) -> list[Lookup]:
        """The columns that it reads."""
        return list(dict.fromkeys(_lookups(self.tree)))

    def is_condition(self, logical: Collection[Lookup]) -> bool:
        """Whether R would give it as TRUE and FALSE, if those columns are ``logical``."""
        return _is_condition(self.tree, logical)

    def evaluate(self, columns: Mapping[Lookup, Any]) -> Any:
        """Numbers, categories or a block of columns. Undefined values are NaN or infinite."""
        try:
            with np.errstate(all="ignore"):
                return _evaluate(self.tree, columns)
        except ValueError as error:
            cause = str(error).rstrip(".")
        raise DataError(f"The formula's term {self.text!r:.80} cannot be computed: {cause}.")


def _tree(node: Node, constants: Mapping[str, float] = _CONSTANTS) -> Tree:
    match node.kind:
        case "number" | "label":
            return node.value
        case "name" if node.value in constants:
            return constants[str(node.value)]
        case "name" | "quoted":
            return Lookup(str(node.value))
        case "group":
            return _tree(node.parts[0])
        case "prefix":
            return Call(str(node.value), (_tree(node.parts[0]),))
        case "call":
            return _call(node)
    if "~" in node.words:
        raise DataError(f"The formula's {node.text!r:.80} has a ~ inside brackets. Take it out.")
    operands = tuple(map(_tree, node.parts))
    if any(map(_holds_text, operands)):
        operands = tuple(map(_as_labels, operands))
    if node.joined_by(*COMPARISONS) and len(operands) > 2:
        # As in Python, 0 < x < 1 is two comparisons. R has no such form.
        pairs = zip(pairwise(operands), node.words, strict=True)
        links = tuple(Chain(pair, (relation,)) for pair, relation in pairs)
        return Chain(links, ("&",) * (len(links) - 1))
    return Chain(operands, node.words)


def _call(node: Node) -> Tree:
    name = str(node.value).removeprefix("splines::")
    if name not in FUNCTIONS:
        raise DataError(f"A formula cannot call {name!r:.60}. {_advice_on(name)}")
    arguments, options = [], {}
    for keyword, part in zip(node.words, node.parts, strict=True):
        value = _tree(part, _OPTION_CONSTANTS if keyword in _SWITCHES else _CONSTANTS)
        if keyword:
            options[keyword.replace(".", "_")] = value
        else:
            arguments.append(value)
    if name in CATEGORY_FUNCTIONS and len(node.parts) > 1:
        raise DataError(
            f"In {node.text!r:.80}, give {name}() the column alone. A reference category or "
            "another coding would change no result."
        )
    try:
        signature(FUNCTIONS[name]).bind(*arguments, **options)
    except TypeError as error:
        raise DataError(
            f"In {node.text!r:.80}, the arguments are not those that {name}() takes here: {error}."
        ) from None
    if len(arguments) + len(options) < len(node.parts):
        raise DataError(f"In {node.text!r:.80}, an argument is given twice. Give it once.")
    if name in (*CATEGORY_FUNCTIONS, "i"):
        arguments[0] = _as_labels(arguments[0])
    # To R, x:I(x) is a square and x:x is not, so I() stays around a column.
    is_lookup = isinstance(arguments[0], Lookup)
    if (name in CATEGORY_FUNCTIONS and is_lookup) or (name == "I" and not is_lookup):
        return arguments[0]
    return Call(name, tuple(arguments), tuple(options.items()))


def _advice_on(name: str) -> str:
    for names, advice in _REFUSED.items():
        if name.rpartition("::")[2].removeprefix("np.") in names.split():
            return advice
    return (
        "Compute the term, add it to the table as a column, and name that column. The functions "
        f"are {', '.join(known for known in FUNCTIONS if not known.startswith('np.'))}."
    )


def _as_labels(tree: Tree) -> Tree:
    return replace(tree, as_labels=True) if isinstance(tree, Lookup) else tree


def _holds_text(tree: Tree) -> bool:
    if isinstance(tree, Call) and tree.name == "c":
        return any(map(_holds_text, tree.arguments))
    return isinstance(tree, str)


def _lookups(tree: Tree) -> Iterator[Lookup]:
    match tree:
        case Lookup():
            yield tree
        case Chain(operands):
            for operand in operands:
                yield from _lookups(operand)
        case Call(_, arguments, options):
            for argument in (*arguments, *dict(options).values()):
                yield from _lookups(argument)


def _is_condition(tree: Tree, logical: Collection[Lookup]) -> bool:
    match tree:
        case Call("I", branches) | Call("ifelse" | "np.where", (_, *branches)):
            return all(_is_condition(branch, logical) for branch in branches)
        case Call(name) | Chain(_, (*_, name)):
            return name in _CONDITIONS
        case float():
            return bool(np.isnan(tree))
    return isinstance(tree, bool) or tree in logical


def _evaluate(tree: Tree, columns: Mapping[Lookup, Any]) -> Any:
    match tree:
        case Lookup():
            return columns[tree]
        case Chain((first, *others), operators):
            return reduce(
                lambda left, step: OPERATORS[step[0]](left, _evaluate(step[1], columns)),
                zip(operators, others, strict=True),
                _evaluate(first, columns),
            )
        case Call(name, arguments, options):
            return (FUNCTIONS.get(name) or PREFIXES[name])(
                *(_evaluate(argument, columns) for argument in arguments),
                **{keyword: _evaluate(option, columns) for keyword, option in options},
            )
    return tree
