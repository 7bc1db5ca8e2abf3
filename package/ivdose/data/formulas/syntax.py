"""Read ``outcome ~ covariates | fixed effects | treatment ~ instruments`` into terms by role."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ivdose.data.formulas.algebra import Expansion, Term
from ivdose.data.formulas.expressions import Expression, Lookup
from ivdose.data.formulas.grammar import SHAPE, Node, parse
from ivdose.errors import DataError
from ivdose.reading.names import listing


@dataclass(frozen=True)
class Formula:
    """A formula that the caller typed, with its terms by role, and notes on how it was read.

    The roles are ``"outcome"``, ``"treatment"``, ``"instrument"``, ``"covariate"`` and
    ``"fixed effect"``. The first two have one term, of one variable.
    """

    text: str
    terms: dict[str, list[Term]]
    notes: tuple[str, ...] = ()

    def variables(self) -> list[tuple[str, Expression]]:
        """Each variable, once for every role that it has a part in."""
        pairs = [(role, each) for role in self.terms for term in self.terms[role] for each in term]
        return list(dict.fromkeys(pairs))

    def lookups(self) -> list[tuple[str, Lookup]]:
        """Each column that is read, once for every role that it has a part in."""
        pairs = [(role, lookup) for role, each in self.variables() for lookup in each.lookups()]
        return list(dict.fromkeys(pairs))


def parse_formula(text: Any) -> Formula:
    """Read a formula. Only text that the caller gave as ``formula=`` may come here."""
    if not isinstance(text, str):
        raise DataError(f"formula= takes text, not a {type(text).__name__}. {SHAPE}")
    text = " ".join(line.strip() for line in text.strip().splitlines())
    parts = _parts(parse(text))
    terms = {role: _only_variable(parts.pop(role), role) for role in ("outcome", "treatment")}
    expansions = {role: Expansion(tree, role) for role, tree in parts.items()}
    terms |= {role: expansion.terms for role, expansion in expansions.items()}
    terms.setdefault("fixed effect", [])
    if not terms["instrument"]:
        raise DataError(f"The formula names no instrument. {SHAPE}")
    if not expansions["covariate"].has_constant and not terms["fixed effect"]:
        raise DataError("Every fit has a constant. Take the 0 or the -1 out of the formula.")
    return Formula(text, terms, tuple(note for each in expansions.values() for note in each.notes))


def written(term: Term) -> str:
    """A term as a message or a column names it."""
    return ":".join(variable.text for variable in term)


def _parts(tree: Node) -> dict[str, Node]:
    """Each role's part. The fixed effects may also come last, after the instruments."""
    sides = [_split(side, "|") for side in _split(tree, "~")]
    match sides:
        case [[outcome], [covariates, *before, treatment], [instruments, *after]] if (
            len(before + after) <= 1
        ):
            parts = {"outcome": outcome, "treatment": treatment}
            parts |= {"instrument": instruments, "covariate": covariates}
            return parts | dict(zip(["fixed effect"], before + after, strict=False))
    if len(sides) > 3 and all(len(side) > 1 for side in sides[1:-1]):
        raise _second_treatment(f"The formula has {len(sides) - 2} first stages.")
    cause = (
        "has its parts out of place"
        if len(sides) > 2
        else 'has no part "| treatment ~ instruments"'
    )
    raise DataError(f"The formula {tree.text!r:.200} {cause}. {SHAPE}")


def _split(node: Node, separator: str) -> tuple[Node, ...]:
    return node.parts if node.joined_by(separator) else (node,)


def _second_treatment(finding: str) -> DataError:
    return DataError(
        f"{finding} A dose-response curve has one endogenous variable, the treatment. Choose one. "
        "Its powers and its products with covariates are not needed, as the curve bends by itself. "
        "Make another a covariate only if it is neither confounded nor moved by the instruments."
    )


def _only_variable(node: Node, role: str) -> list[Term]:
    """The outcome or the treatment. To fixest ``y + w`` is a sum, and to pyfixest two outcomes."""
    node = node.unbracketed()
    is_power = node.joined_by("^") and node.parts[0].unbracketed().kind != "chain"
    if node.kind not in ("chain", "prefix") or is_power:
        return [(Expression.of(node),)]
    if role == "treatment" and node.joined_by("+", "*"):
        names = listing(part.text for part in node.parts)
        raise _second_treatment(f"The formula makes {names} endogenous.")
    raise DataError(
        f"The formula's {role} must be one variable. Write arithmetic inside I(), as in "
        "I(income / size), and fit several outcomes one at a time."
    )
