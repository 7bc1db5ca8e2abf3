"""Which smooths an additive model holds, for the libraries that build their own bases."""

from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod
from typing import Literal

import numpy as np

from ivdose.data.features import Features
from ivdose.learners.external import as_matrix

_FEW_COVARIATES = 3
_LEAST_SPLINE = 3
_MOST_SPLINE = 20
_MOST_CROSSED_LEVELS = 30
_ROWS_PER_COEFFICIENT = 3


@dataclass(frozen=True)
class Margin:
    """One predictor's part in a term.

    Attributes
    ----------
    column : int
        Its position among the numeric columns followed by the factors.
    kind : {"spline", "linear", "factor"}
    size : int
        The number of basis functions, or of categories.
    """

    column: int
    kind: Literal["spline", "linear", "factor"]
    size: int


@dataclass(frozen=True)
class Term:
    """A main effect, or an interaction of two predictors. Terms of one group share smoothing."""

    margins: tuple[Margin, ...]
    group: str

    @property
    def size(self) -> int:
        """At most how many coefficients it takes."""
        return prod(margin.size for margin in self.margins)


def plan_terms(predictors: Features, lead: Features, basis_size: int) -> list[Term]:
    """Main effects, and interactions of the lead with itself and with each covariate.

    With few covariates each term has its own smoothing. With more, like terms share it and
    the bases are smaller. Where rows are scarce, the interactions go and the bases shrink.

    Parameters
    ----------
    predictors : Features
        The training rows of ``lead.join(covariates)``. Constant columns get no term.
    lead : Features
        Only its numbers of columns are used.
    basis_size : int
        The size of a smooth of the lead.
    """
    numeric = predictors.numeric.shape[1]
    in_lead = {*range(lead.numeric.shape[1]), *range(numeric, numeric + len(lead.levels))}
    margins = _margins(predictors)
    leads = [margin for margin in margins if margin.column in in_lead]
    others = [margin for margin in margins if margin.column not in in_lead]
    few = len(others) <= _FEW_COVARIATES

    def term(*parts: Margin) -> Term:
        alone = few or all(part.column in in_lead for part in parts)
        return Term(parts, "_".join(f"c{part.column}" if alone else part.kind for part in parts))

    mains = [term(_capped(margin, max(basis_size, _LEAST_SPLINE))) for margin in leads]
    mains += [term(_capped(margin, 8 if few else 6)) for margin in others]
    pairs = [
        term(_capped(first, 5 if few else 4), _capped(second, 4 if few else 3))
        for first, second in [*combinations(leads, 2), *product(leads, others)]
        if _can_cross(first) and _can_cross(second)
    ]
    smallest = [term(_capped(main.margins[0], _LEAST_SPLINE)) for main in mains]
    for plan in (mains + pairs, mains):
        if _ROWS_PER_COEFFICIENT * sum(term.size for term in plan) <= len(predictors):
            return plan
    return smallest


def _margins(predictors: Features) -> list[Margin]:
    """The largest margin that each varying column can bear."""
    numeric, margins = predictors.numeric.shape[1], []
    for column, values in enumerate(as_matrix(predictors).T):
        distinct = len(np.unique(values))
        if distinct == 1:
            continue
        if column >= numeric:
            margins.append(Margin(column, "factor", predictors.levels[column - numeric]))
        elif distinct < _LEAST_SPLINE:
            margins.append(Margin(column, "linear", 1))
        else:
            margins.append(Margin(column, "spline", min(distinct, _MOST_SPLINE)))
    return margins


def _capped(margin: Margin, size: int) -> Margin:
    return replace(margin, size=min(margin.size, size)) if margin.kind == "spline" else margin


def _can_cross(margin: Margin) -> bool:
    return margin.kind != "linear" and margin.size <= _MOST_CROSSED_LEVELS
