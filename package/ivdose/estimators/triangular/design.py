"""The columns x(a, V, L) of the second stage, in named blocks. Columns are rows of (p, n) arrays.

The controls h(L) are not among them: they are partialled out.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.estimators.triangular.constants import COVARIATE_INDEX_LIMIT, UNPENALISED_DEGREE
from ivdose.estimators.triangular.dose_basis import DoseBasis
from ivdose.estimators.triangular.first_stage import FirstStage
from ivdose.estimators.triangular.hermite import Intervals
from ivdose.estimators.triangular.priors import Prior


class Block(Enum):
    """The blocks of columns, in their order.

    c is the covariate index, c(L) at SD one. RANK stands for V, the normal score of e's rank.
    """

    NULL_DISTURBANCE = auto()
    """e₀(a, L) − e₀(ā, L), with ā the median dose. e₀ is a function of the dose and the covariates
    alone, so the outcome is free to depend on it. Without it, the first stage's own nonlinearity
    would identify the curve even if the instruments were useless."""
    DOSE = auto()
    """The basis p(a)."""
    DOSE_BY_INDEX = auto()
    """The dose times c."""
    DOSE_BY_COVARIATES = auto()
    """The polynomial terms of the dose times each covariate."""
    DOSE_BY_RANK = auto()
    """The polynomial terms times V, and the dose times H₂(V): an effect that varies with V."""
    CONTROL_FUNCTION = auto()
    """e, H₁(V), H₂(V) and so on."""
    RESIDUAL = auto()
    """s e, where the scale varies. The confounder may follow the residual in the dose's own units
    and not e. With e alone, the fit would have to explain the instruments' part by z / s, and the
    fitted scale would then set the size of the effect."""
    ALTERNATIVE_RESIDUAL = auto()
    """The untransformed dose's residual, where T was chosen only narrowly. The confounding has the
    shape of T, which the outcome cannot check. This keeps a doubtful T from deciding the curve."""
    RANK_BY_INDEX = auto()
    """V c. With this and c², the model holds every quadratic term in (a, V, c). A missing one would
    let the covariates, and not the instruments, tell a bend in the curve from one in λ."""
    COVARIATE_TERMS = auto()
    """c² and e₀(ā, L), which the controls may not span."""
    TESTED = auto()
    """Functions of the instruments that only the specification test adds."""


@dataclass(frozen=True)
class Products:
    """A block whose columns are p_j(a) q_k, for polynomial terms p_j and centred modifiers q_k.

    Attributes
    ----------
    modifiers : (k, n) array
    pairs : list of (j, k)
    priors : list of Prior
    """

    modifiers: FloatArray
    pairs: list[tuple[int, int]]
    priors: list[Prior]

    def of(self, dose_terms: FloatArray, modifiers: FloatArray) -> FloatArray:
        """The products, from m values of the dose's terms and of the modifiers."""
        return dose_terms[[j for j, _ in self.pairs]] * modifiers[[k for _, k in self.pairs]]

    def matrix(self, coefficients: FloatArray, polynomials: int) -> FloatArray:
        """The block's coefficients as the matrix B of p(a)′ B q."""
        matrix = np.zeros((polynomials, len(self.modifiers)))
        for pair, coefficient in zip(self.pairs, coefficients, strict=True):
            matrix[pair] = coefficient
        return matrix


class Design:
    """The second stage's columns for one first stage.

    Without ``varying_effect``, the block `DOSE_BY_RANK` is empty.

    Attributes
    ----------
    first : FirstStage
    basis : DoseBasis
    products : dict of Block to Products
    at : dict of Block to slice
        Where each block lies among the columns, and so among the coefficients.
    priors : (p,) int array
        The `Prior` of each column.
    tested : (k, n) array
        The block `TESTED`.
    """

    def __init__(
        self,
        first: FirstStage,
        bins: Bins,
        basis: DoseBasis,
        tested: FloatArray,
        varying_effect: bool,
    ) -> None:
        self.first = first
        self.basis = basis
        self._index = np.clip(first.covariate_index, -COVARIATE_INDEX_LIMIT, COVARIATE_INDEX_LIMIT)
        self.products = {
            Block.DOSE_BY_INDEX: self._dose_by_index(),
            Block.DOSE_BY_COVARIATES: self._dose_by_covariates(),
            Block.DOSE_BY_RANK: self._dose_by_rank(varying_effect),
        }
        median_dose = bins.dose[[np.searchsorted(np.cumsum(bins.mass), bins.mass.sum() / 2)]]
        self._null_at_median = first.null_disturbance(first.transform.apply(median_dose))
        self._null_disturbance = first.null_disturbance(first.transformed) - self._null_at_median
        self.tested = tested
        self._residual = [first.residual] if len(first.scale.terms) else []
        self._alternative_residual = [first.alternative.residual] if first.alternative else []

        degrees = range(1, len(first.terms.hermite) + 1)
        polynomials = [Prior.FREE if k <= UNPENALISED_DEGREE else Prior.ROUGHNESS for k in degrees]
        priors = {
            Block.NULL_DISTURBANCE: [Prior.FREE],
            Block.DOSE: basis.priors,
            **{block: products.priors for block, products in self.products.items()},
            Block.CONTROL_FUNCTION: [Prior.FREE, *polynomials],
            Block.RESIDUAL: [Prior.FREE] * len(self._residual),
            Block.ALTERNATIVE_RESIDUAL: [Prior.VARYING_SLOPE] * len(self._alternative_residual),
            Block.RANK_BY_INDEX: [Prior.VARYING_SLOPE],
            Block.COVARIATE_TERMS: [Prior.VARYING_SLOPE, Prior.FREE],
            Block.TESTED: [Prior.FREE] * len(tested),
        }
        self.priors = np.array([prior for block in Block for prior in priors[block]])
        self.at: dict[Block, slice] = {}
        start = 0
        for block in Block:
            self.at[block] = slice(start, start + len(priors[block]))
            start += len(priors[block])

    def __len__(self) -> int:
        return len(self.priors)

    @property
    def untested(self) -> BoolArray:
        """The columns of the model itself."""
        return ~self.mask(Block.TESTED)

    @property
    def moves_with_dose(self) -> BoolArray:
        """The columns that change when the dose is set, with V and L held as they are."""
        return self.mask(Block.NULL_DISTURBANCE, Block.DOSE, *self.products)

    @property
    def free_columns(self) -> int:
        """How many of the model's columns have a wide, fixed prior.

        One or two may repeat others, as e does H₁(V) under a fitted T. Counting them is cautious.
        """
        return int((np.isin(self.priors, [Prior.FREE, Prior.VARYING_SLOPE]) & self.untested).sum())

    def mask(self, *blocks: Block) -> BoolArray:
        """Which columns belong to these blocks."""
        chosen = np.zeros(len(self), dtype=bool)
        for block in blocks:
            chosen[self.at[block]] = True
        return chosen

    def columns(self, rows: slice) -> FloatArray:
        """x(A, V, L) in a span of m rows, as a (p, m) array."""
        terms, index = self.first.terms, self._index[rows]
        dose_terms = self.basis(self.first.controls.sample.dose[rows])
        blocks: dict[Block, list[FloatArray]] = {
            Block.NULL_DISTURBANCE: [self._null_disturbance[rows]],
            Block.DOSE: [dose_terms],
            **{
                block: [each.of(dose_terms, each.modifiers[:, rows])]
                for block, each in self.products.items()
            },
            Block.CONTROL_FUNCTION: [terms.disturbance[rows], terms.hermite[:, rows]],
            Block.RESIDUAL: [column[rows] for column in self._residual],
            Block.ALTERNATIVE_RESIDUAL: [column[rows] for column in self._alternative_residual],
            Block.RANK_BY_INDEX: [index * terms.score[rows]],
            Block.COVARIATE_TERMS: [index**2, self._null_at_median[rows]],
            Block.TESTED: [self.tested[:, rows]],
        }
        return np.vstack([part for block in Block for part in blocks[block]])

    def null_disturbance_at(self, doses: FloatArray, rows: slice | IntArray) -> FloatArray:
        """e₀(a, L) − e₀(ā, L), as a (doses, rows) array."""
        transformed = self.first.transform.apply(doses)
        at_each = [
            self.first.null_disturbance(Intervals(lower, upper), rows)
            for lower, upper in zip(transformed.lower, transformed.upper, strict=True)
        ]
        return np.array(at_each) - self._null_at_median[rows]

    def disturbance_slope(self, coefficients: FloatArray, dose: FloatArray) -> FloatArray:
        """∂(x′β)/∂e in each row, through the three blocks that hold e or V.

        ``dose`` holds each row's dose, or one for all.
        """
        derivatives = self.first.derivatives
        of_control_terms = coefficients[self.at[Block.CONTROL_FUNCTION]]
        slope = of_control_terms[0] * derivatives.disturbance
        slope += of_control_terms[1:] @ derivatives.hermite
        slope += coefficients[self.at[Block.RANK_BY_INDEX]] * self._index * derivatives.score
        matrix = self.product_matrix(Block.DOSE_BY_RANK, coefficients)
        of_modifiers = matrix.T @ self.basis.polynomial_terms(dose)
        return slope + (of_modifiers * derivatives.degrees(1, 2)).sum(axis=0)

    def product_matrix(self, block: Block, coefficients: FloatArray) -> FloatArray:
        """B in p(a)′ B q, for a block of products, from all the coefficients."""
        return self.products[block].matrix(coefficients[self.at[block]], self.basis.polynomials)

    def own_dose_slopes(self, coefficients: FloatArray) -> FloatArray:
        """Σ B q over the blocks: how each row's coefficients of the polynomial terms depart."""
        departures = [
            self.product_matrix(block, coefficients) @ products.modifiers
            for block, products in self.products.items()
        ]
        return np.sum(departures, axis=0)

    def _centred(self, columns: FloatArray) -> FloatArray:
        return columns - self.first.controls.mean(columns)[:, None]

    def _dose_by_index(self) -> Products:
        pairs = [(self.basis.linear[0], 0)]
        return Products(self._centred(self._index[None]), pairs, [Prior.VARYING_SLOPE])

    def _dose_by_covariates(self) -> Products:
        covariates = self._centred(self.first.controls.modifiers)
        terms = [self.basis.linear[0], *self.basis.nonlinear]
        pairs = [(j, k) for j in terms for k in range(len(covariates))]
        return Products(covariates, pairs, [Prior.MODIFICATION] * len(pairs))

    def _dose_by_rank(self, varying_effect: bool) -> Products:
        modifiers = self._centred(self.first.terms.degrees(1, 2))
        if not varying_effect:
            return Products(modifiers, [], [])
        score, square = range(len(modifiers))
        priors = {(j, score): Prior.VARYING_SLOPE for j in self.basis.linear}
        priors |= {(j, score): Prior.VARYING_SHAPE for j in self.basis.nonlinear}
        priors[self.basis.linear[0], square] = Prior.VARYING_SHAPE
        return Products(modifiers, list(priors), list(priors.values()))
