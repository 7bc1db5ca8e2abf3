"""The moments as linear equations in the coefficients, and each row's part in them.

With Wⱼ = bⱼ(A)·gⱼ(Z, L), the regressors X and a tilde for "with the controls projected out",

    mⱼ(β) = Σᵢ wᵢ·Wᵢⱼ·eᵢ,      eᵢ = Ỹᵢ − X̃ᵢ′β − oᵢ.

The offset o is linear in the modifiers. It is an unknown only where the moments identify the
curve's height, and is zero otherwise. Row i's part in mⱼ is

    ψᵢⱼ = wᵢ·[W̃ᵢⱼ·(Ỹᵢ − X̃ᵢ′β) − Wᵢⱼ·oᵢ − gᵢⱼ·mean(bⱼ·e)].

The tilde on W allows for estimating h(L), and the last term for centring g. That term is zero
where b = 1, as in every moment of a system without an offset. Its exact form has E[b·e | L] in
place of the mean. Under additivity the difference is uncorrelated with the rest of ψ, so this form
can only overstate the variance.
"""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.basis import DoseBasis
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.modifiers import EffectModifiers
from ivdose.numerics.columns import consecutive_slices, row_products, standardise
from ivdose.numerics.controls import Controls
from ivdose.numerics.gram_schmidt import gram_schmidt
from ivdose.numerics.residuals import Residuals, Rows


@dataclass(frozen=True)
class MomentBlock:
    """Every product of some functions g of the instruments with some functions b of the dose.

    Attributes
    ----------
    name : str
    instruments : (g, n) array
    multipliers : (b, bins) array
        The functions b at the bins of the dose.
    cells : (n,) int array, optional
        The column of ``multipliers`` for each row, if that is not its bin.
    """

    name: str
    instruments: FloatArray
    multipliers: FloatArray
    cells: IntArray | None = None

    def __len__(self) -> int:
        return len(self.instruments) * len(self.multipliers)


@dataclass(frozen=True)
class RowValues:
    """Everything that enters ψ, for m rows and J combinations of the system's moments.

    Attributes
    ----------
    weight, outcome : (m,) arrays
    regressors : (p, m) array
        X̃, and then the terms of the offset.
    centred : array
        Y and X, less their means alone.
    moments, raw_moments : (J, m) arrays
        W̃, and W if there is an offset for it to multiply.
    instruments : (g, m) array
        The functions g of all blocks.
    centring : (J, g, 1 + p) array
        The coefficients of each g in ψ: mean(b·x) for x = Y and each regressor. Like
        ``raw_moments``, it is None without an offset.
    """

    weight: FloatArray
    outcome: FloatArray
    regressors: FloatArray
    centred: FloatArray
    moments: FloatArray
    raw_moments: FloatArray | None
    instruments: FloatArray
    centring: FloatArray | None


class MomentSystem:
    """m(β) = totals − jacobian·β, for the standardised outcome.

    The moments are made orthonormal in the order given, and any that earlier ones span is dropped.

    Attributes
    ----------
    terms : dict of slices
        Where the coefficients lie: those of `DoseBasis.terms`; ``"modification"``, each modified
        term times each modifier; ``"height"``, the offset's constant; and ``"offset"``, its slopes.
    totals : (J,) array
    jacobian : (J, p) array
    block_of : (J,) int array
        The position in ``blocks`` of each moment's block.
    """

    def __init__(
        self,
        controls: Controls,
        basis: DoseBasis,
        row_bin: IntArray,
        modifiers: EffectModifiers,
        blocks: Sequence[MomentBlock],
        free_height: bool,
    ) -> None:
        self.controls = controls
        self.basis = basis
        self.modifiers = modifiers
        self.blocks = [block for block in blocks if len(block)]
        self._row_bin = row_bin
        self.outcome = standardise(controls.sample.outcome)
        sizes = {name: where.stop - where.start for name, where in basis.terms.items()}
        sizes["modification"] = len(basis.modified) * len(modifiers)
        self.projected = slice(0, sum(sizes.values()))
        sizes["height"] = int(free_height)
        sizes["offset"] = len(modifiers) if free_height else 0
        self.terms = consecutive_slices(sizes)
        self.size = sum(sizes.values())
        self.offsets = slice(self.projected.stop, self.size)
        self._free_height = free_height
        self._layout = consecutive_slices(
            {
                "outcome": 1,
                "regressors": self.projected.stop,
                "offset": self.size - self.projected.stop,
                "moments": sum(map(len, blocks)),
            }
        )
        # A cycle of references would keep the controls in memory after the fit is done with.
        self._columns = Residuals(controls, partial(MomentSystem._columns_at, weakref.proxy(self)))

        gram, moments = self._columns.gram, self._layout["moments"]
        self._mixing, kept = gram_schmidt(gram[moments, moments] / len(row_bin))
        self.block_of = np.repeat(np.arange(len(self.blocks)), list(map(len, self.blocks)))[kept]
        self.totals = self._mixing @ gram[moments, 0]
        on_regressors = gram[moments, self._layout["regressors"]]
        products = self._columns.raw_gram() if free_height else gram
        on_offset = products[moments, self._layout["offset"]]
        self.jacobian = self._mixing @ np.hstack([on_regressors, on_offset])

    def __len__(self) -> int:
        return len(self.totals)

    @property
    def rows(self) -> int:
        """How many rows the sample has."""
        return len(self._row_bin)

    @property
    def least_squares_gram(self) -> FloatArray:
        """The weighted products of Ỹ and X̃, with Ỹ first."""
        both = slice(0, self._layout["regressors"].stop)
        return self._columns.gram[both, both]

    @property
    def means(self) -> tuple[float, FloatArray]:
        """The weighted means of Y and of X."""
        return float(self._columns.means[0]), self._columns.means[self._layout["regressors"]]

    def direct_effects(self, name: str) -> FloatArray:
        """The (J, k) changes in the moments if Y rose with each product W of the named block."""
        names = np.repeat([block.name for block in self.blocks], list(map(len, self.blocks)))
        moments = self._layout["moments"]
        return self._mixing @ self._columns.gram[moments, moments][:, names == name]

    def slope_on(self, index: FloatArray) -> float:
        """The straight line's first stage, on a projected instrument with a mean square of one."""
        line = self.basis.line(self.controls.sample.dose)
        return float(self.controls.mean(index * line))

    def residual_sd(self, coefficients: FloatArray) -> float:
        """The standard deviation of Ỹ − X̃′β, which is kept above rounding error."""
        mixture = np.r_[1, -coefficients[self.projected]]
        return float(np.sqrt(max(mixture @ self.least_squares_gram @ mixture / self.rows, 1e-12)))

    def values(self, rows: Rows, combinations: FloatArray | None = None) -> RowValues:
        """What ψ is made of at some rows, for all moments or for some (k, J) combinations."""
        layout, columns = self._layout, self._columns
        mixing = self._mixing if combinations is None else combinations @ self._mixing
        raw = columns.raw(rows)
        outcome_and_regressors = slice(layout["regressors"].stop)
        residuals, _ = columns.of(raw, rows, outcome_and_regressors)
        moments, raw_moments = columns.of(raw, rows, layout["moments"], mixing)
        return RowValues(
            weight=self.controls.weight[rows],
            outcome=residuals[0],
            regressors=np.vstack([residuals[1:], raw[layout["offset"]]]),
            centred=raw[outcome_and_regressors] - columns.means[outcome_and_regressors, None],
            moments=moments,
            raw_moments=raw_moments if self._free_height else None,
            instruments=np.vstack([block.instruments[:, rows] for block in self.blocks]),
            centring=np.tensordot(mixing, self._centring, axes=1) if self._free_height else None,
        )

    def influence(self, at: RowValues, outcome_share: float, slopes: FloatArray) -> FloatArray:
        """ψ for the residual ``outcome_share``·Y − X′``slopes``, as a (J, m) array."""
        projected = (
            outcome_share * at.outcome - slopes[self.projected] @ at.regressors[self.projected]
        )
        parts = at.moments * (projected * at.weight)
        if at.raw_moments is not None and at.centring is not None:
            offset = slopes[self.offsets] @ at.regressors[self.offsets]
            parts -= at.raw_moments * (offset * at.weight)
            parts -= at.centring @ np.r_[outcome_share, -slopes] @ (at.instruments * at.weight)
        return parts

    def line_influence(self, at: RowValues) -> FloatArray:
        """Each row's part in the Jacobian's first column, which is that of the straight line."""
        return self.influence(at, 0.0, -np.eye(self.size)[0])

    @cached_property
    def working_rows(self) -> IntArray:
        """All rows, or in a large sample an even selection that does not depend on their order."""
        if self.rows <= constants.MOST_WORKING_ROWS:
            return np.arange(self.rows)
        # Irrational multiples keep different rows from tying.
        instruments, weight = self.blocks[0].instruments, self.controls.weight
        first_stage = instruments @ (weight * self._row_bin) / self.rows @ instruments
        columns = [
            self.outcome,
            first_stage,
            (instruments**2).sum(axis=0),
            weight,
            (self.modifiers.values**2).sum(axis=0),
        ]
        key = self._row_bin + sum(np.log(2.5 + j) * column for j, column in enumerate(columns))
        marks = (np.arange(constants.MOST_WORKING_ROWS) + 0.5) / constants.MOST_WORKING_ROWS
        return np.sort(np.argsort(key)[(marks * self.rows).astype(np.intp)])

    @cached_property
    def working_values(self) -> RowValues:
        """`values` at the working rows."""
        return self.values(self.working_rows)

    @cached_property
    def _centring(self) -> FloatArray:
        """`RowValues.centring` for the products W as they stand."""
        rows = self.working_rows
        raw, weight = self._columns.raw(rows), self.controls.weight[rows]
        residuals, _ = self._columns.of(raw, rows, slice(self._layout["regressors"].stop))
        columns = np.vstack([residuals, raw[self._layout["offset"]]]) * weight / weight.sum()
        instrument_count = sum(len(block.instruments) for block in self.blocks)
        found = np.zeros((self._mixing.shape[1], instrument_count, len(columns)))
        moment = instrument = 0
        for block in self.blocks:
            means = self._multipliers(block, rows) @ columns.T
            for _ in block.instruments:
                found[moment : moment + len(means), instrument] = means
                moment += len(means)
                instrument += 1
        return found

    def _columns_at(self, rows: Rows) -> FloatArray:
        """Y, X, the offset's terms and W, as they stand."""
        dose_terms = self.basis(self.controls.sample.dose[rows])
        offset = self.offset_terms(rows) * self._unabsorbed_share[rows]
        moments = [
            row_products(block.instruments[:, rows], self._multipliers(block, rows))
            for block in self.blocks
        ]
        return np.vstack([self.outcome[rows], self.regressors(dose_terms, rows), offset, *moments])

    def _multipliers(self, block: MomentBlock, rows: Rows) -> FloatArray:
        cells = self._row_bin if block.cells is None else block.cells
        return block.multipliers.take(cells[rows], axis=1)

    def regressors(self, dose_terms: FloatArray, rows: Rows) -> FloatArray:
        """X: the dose's terms, and then each modified term times each modifier."""
        modification = row_products(dose_terms[self.basis.modified], self.modifiers.values[:, rows])
        return np.vstack([dose_terms, modification])

    def offset_terms(self, rows: Rows) -> FloatArray:
        """A constant and the modifiers, or nothing if the height is not free."""
        modifiers = self.modifiers.values[:, rows]
        if not self._free_height:
            return modifiers[:0]
        return np.vstack([np.ones(modifiers.shape[1]), modifiers])

    def varying_with(self, kind: str) -> dict[str, IntArray]:
        """The positions of the coefficients that vary with one kind of modifier.

        They change the curve's ``"height"``, its ``"slope"`` and its ``"curvature"``.
        """
        positions, among = np.arange(self.size), self.modifiers.kinds[kind]
        by_term = positions[self.terms["modification"]].reshape(len(self.basis.modified), -1)
        return {
            "height": positions[self.terms["offset"]][among],
            "slope": by_term[0, among],
            "curvature": by_term[1:, among].ravel(),
        }

    @cached_property
    def _unabsorbed_share(self) -> FloatArray:
        """A row's own fixed effect takes the rest of its residual, and so of the offset."""
        absorber = self.controls.absorber
        return 1 - absorber.own_share() if absorber else np.ones(self.rows)
