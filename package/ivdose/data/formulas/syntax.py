"""Read ``outcome ~ covariates | fixed effects | treatment ~ instruments`` into terms.

formulaic splits the text into tokens and expands ``*``, ``:``, ``/`` and ``-``. It sees each
variable only under an alias, and evaluates nothing.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ivdose.data.formulas.expressions import Expression, Lookup, unescaped
from ivdose.errors import DataError
from ivdose.reading.names import listing

Term = tuple[Expression, ...]
"""The variables that are multiplied, or one alone."""

_SHAPE = (
    'Write it as "y ~ covariates | fixed effects | treatment ~ instruments". The fixed effects may '
    'be left out, and 1 stands for no covariates, as in "y ~ 1 | a ~ z".'
)


@dataclass(frozen=True)
class Formula:
    """A formula that the caller typed, with its terms by role.

    The roles are ``"outcome"``, ``"treatment"``, ``"instrument"``, ``"covariate"`` and
    ``"fixed effect"``. The first two have one term, of one variable.
    """

    text: str
    terms: dict[str, list[Term]]

    def variables(self) -> list[tuple[str, Expression]]:
        """Each variable, once for every role that it has a part in."""
        pairs = [(role, each) for role in self.terms for term in self.terms[role] for each in term]
        return list(dict.fromkeys(pairs))

    def lookups(self) -> list[tuple[str, Lookup]]:
        """Each column that is read, once for every role that it has a part in."""
        pairs = [(role, lookup) for role, each in self.variables() for lookup in each.lookups()]
        return list(dict.fromkeys(pairs))


# A token is a variable, or the text of an operator, a bracket or a number.
_Token = Expression | str


def parse_formula(text: Any) -> Formula:
    """Read a formula. Only text that the caller gave as ``formula=`` may come here."""
    if not isinstance(text, str):
        raise DataError(f"formula= takes text, not a {type(text).__name__}. {_SHAPE}")
    first, *others = [_split(part, "~") for part in _split(list(_tokens(text)), "|")]
    stages = [part for part in others if len(part) > 1]
    effects = [part[0] for part in others if len(part) == 1]
    if len(stages) > 1:
        raise _second_treatment(f"The formula has {len(stages)} first stages.")
    if len(first) != 2 or len(effects) > 1 or not stages or len(stages[0]) != 2:
        cause = (
            "has its parts out of place" if stages else 'has no part "| treatment ~ instruments"'
        )
        raise DataError(f"The formula {text!r:.200} {cause}. {_SHAPE}")
    outcome, covariates = first
    treatment, instruments = stages[0]
    absorbed = _fixed_effects(effects[0]) if effects else []
    terms = {
        "outcome": _only_variable(outcome, "outcome"),
        "treatment": _only_variable(treatment, "treatment"),
        "instrument": _terms(instruments, "instruments"),
        "covariate": _terms(covariates, "covariates", needs_constant=not absorbed),
        "fixed effect": absorbed,
    }
    if not terms["instrument"]:
        raise DataError(f"The formula names no instrument. {_SHAPE}")
    return Formula(" ".join(line.strip() for line in text.strip().splitlines()), terms)


def _second_treatment(finding: str) -> DataError:
    return DataError(
        f"{finding} A dose-response curve has one endogenous variable, the treatment. Choose one. "
        "Its powers and its products with covariates are not needed, as the curve bends by itself. "
        "Make another a covariate only if it is neither confounded nor moved by the instruments."
    )


def _tokens(text: str) -> Iterator[_Token]:
    from formulaic.errors import FormulaicError  # formulaic is slow to load
    from formulaic.parser.algos import tokenize

    try:
        tokens = list(tokenize(text))
    except FormulaicError:
        raise DataError(
            f"The formula {text!r:.200} has a bracket, quote or backtick that is not closed, or is "
            "out of place. Put `backticks` around a column's name that has spaces or signs."
        ) from None
    for token in tokens:
        kind = token.kind.value if token.kind else ""
        if kind == "name":
            yield Expression.column(unescaped(token.token))
        elif token.token == ".":
            raise DataError('A formula cannot use "." for all other columns. Name each of them.')
        elif kind == "python" and (slope := re.fullmatch(r"([\w.]+)\[+(.*?)\]+", token.token)):
            raise DataError(
                f"Varying slopes such as {token.token!r:.60} cannot be absorbed. Keep {slope[1]} "
                f"as a fixed effect, and add C({slope[1]}):{slope[2]} to the covariates."
            )
        elif kind == "python":
            yield Expression.parse(token.token)
        elif kind == "operator":
            # Neighbouring operators come as one token, such as "~-".
            operators = "%in%" if token.token == "in" else token.token.replace("**", "^")
            yield from filter(None, re.split(r"([|~])", operators))
        else:
            yield token.token


def _split(tokens: list[_Token], separator: str) -> list[list[_Token]]:
    parts: list[list[_Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == separator and not depth:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _with_powers(tokens: list[_Token]) -> list[_Token]:
    """Read ``x^2`` as the square, as fixest does. ``(x + w)^2`` still means all the pairs."""
    result: list[_Token] = []
    for token in tokens:
        match [*result[-2:], token]:
            case [Expression() as base, "^", str(power)] if re.fullmatch(r"[\d.]+", power):
                result[-2:] = [base.to_the(power)]
            case [_, "^", Expression()]:
                raise DataError(
                    "In a formula, ^ joins two columns only among the fixed effects. Elsewhere "
                    "write g:h for an interaction, or I(x^w) for a power."
                )
            case _:
                result.append(token)
    return result


def _terms(tokens: list[_Token], part: str, needs_constant: bool = False) -> list[Term]:
    """Expand one part of the formula, in the order in which it was written."""
    import formulaic

    tokens = _with_powers(tokens)
    variables = list(dict.fromkeys(token for token in tokens if isinstance(token, Expression)))
    aliases = {f"variable{number}": variable for number, variable in enumerate(variables)}
    alias_of: dict[_Token, str] = {variable: alias for alias, variable in aliases.items()}
    written = " ".join(token if isinstance(token, str) else token.text for token in tokens)
    unreadable = DataError(
        f"The formula's {part}, {written!r:.200}, cannot be read. Join terms with +, write "
        "arithmetic inside I(), and put `backticks` around a column's name that has spaces or "
        f"signs. {_SHAPE}"
    )
    if not tokens or "~" in tokens or "|" in tokens:
        raise unreadable
    try:
        aliased = " ".join(alias_of.get(token) or str(token) for token in tokens)
        expanded: Any = formulaic.Formula(aliased, _ordering="none")
    # Besides its own errors, formulaic lets those of Python's parser through.
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError, TypeError, StopIteration):
        raise unreadable from None
    terms = [[factor.expr for factor in term.factors] for term in expanded]
    if needs_constant and ["1"] not in terms:
        raise DataError("Every fit has a constant. Take the 0 or the -1 out of the formula.")
    terms = [term for term in terms if term != ["1"]]
    if any(alias not in aliases for term in terms for alias in term):
        raise unreadable
    return [tuple(aliases[alias] for alias in term) for term in terms]


def _fixed_effects(tokens: list[_Token]) -> list[Term]:
    return _terms([":" if token == "^" else token for token in tokens], "fixed effects")


def _only_variable(tokens: list[_Token], role: str) -> list[Term]:
    """The outcome or the treatment. Any operator here would be misread as arithmetic."""
    tokens = _with_powers(tokens)
    bare = [token for token in tokens if token not in ("(", ")")]
    if len(bare) == 1 and isinstance(bare[0], Expression):
        return [(bare[0],)]
    terms = [":".join(each.text for each in term) for term in _terms(tokens, role)]
    if role == "treatment" and len(terms) > 1 and "/" not in tokens:
        raise _second_treatment(f"The formula makes {listing(terms)} endogenous.")
    raise DataError(
        f"The formula's {role} must be one variable. Write arithmetic inside I(), as in "
        "I(income / size), and fit several outcomes one at a time."
    )
