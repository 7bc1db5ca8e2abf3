"""The settings of the scoring pipeline: the default, and the paper's."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Literal

from ivdose.errors import DataError
from ivdose.learners.protocol import Terms


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How the nuisances are fitted. ``Recipe()`` is the default; `paper` gives the paper's.

    Attributes
    ----------
    folds : int
        The number of cross-fitting folds.
    integral_rows : int or None
        How many rows outside a fold stand for P_O (Algorithm 3.1). With None, the fold's own
        other rows do (Algorithm E.1).
    inner_folds : int or None
        J of Algorithm E.1, for the joint model without ``integral_rows``: each fold is dealt
        into J parts, and a part's integral is over the others. None means 2. The additive model
        always makes each row or cluster a part of its own.
    model : {"additive", "joint"}
        ``"additive"`` is free of units and scales to many covariates: additive splines,
        regressions of centred products, a floor on κ and a cap on δ. ``"joint"`` is the
        paper's: isotropic splines on the raw scale, regressions of raw products, a winsorised
        κ and kernel densities.
    basis_size : int
        The size of each spline.
    exact : bool
        Take no shortcuts in the joint model: every distinct training row, up to 2,000, is a
        knot, and neither the densities nor the integral are interpolated.
    guarded : bool
        Make the joint model safe for covariates with tails and for any units, where the authors'
        scripts are not. Covariates enter by rank, at the dose's spread. The outcome is centred.
        κ is not winsorised, but held to at least a quarter of its mean at the dose, with that
        mean's sign. δ is capped.
    centres : int
        At how many doses the additive model learns a weight and a density ratio.
    relevance_floor : float
        The least |κ| in the additive model, in standard deviations of the weight.
    density_ratio_cap : float
        The greatest δ in the additive model, and in a guarded one.

    Examples
    --------
    >>> fit = ivdose.fit(draw.frame, **draw.roles, recipe=ivdose.Recipe(folds=3))
    >>> sorted(set(fit.splits.fold.tolist()))
    [0, 1, 2]
    """

    folds: int = 5
    integral_rows: int | None = None
    inner_folds: int | None = None
    model: Literal["additive", "joint"] = "additive"
    basis_size: int = 10
    exact: bool = False
    guarded: bool = False
    centres: int = 9
    relevance_floor: float = 0.25
    density_ratio_cap: float = 10.0

    def __post_init__(self) -> None:
        least = {"folds": 2, "basis_size": 3, "centres": 3}
        if self.integral_rows is not None:
            least["integral_rows"] = 1
        if self.inner_folds is not None:
            least["inner_folds"] = 2
        for name, bound in least.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < bound:
                raise DataError(f"`{name}` must be a whole number from {bound}, not {value!r}.")
        if self.model not in ("additive", "joint"):
            raise DataError(f"`model` must be 'additive' or 'joint', not {self.model!r}.")
        for name in "exact", "guarded":
            if getattr(self, name) and self.model != "joint":
                raise DataError(f"`{name}` applies to the joint model alone. Use Recipe.paper().")
        if self.inner_folds is not None and (self.model != "joint" or self.integral_rows):
            raise DataError(
                "`inner_folds` is the J of Algorithm E.1 in the joint model. Use "
                f"Recipe.paper(integral_rows=None, inner_folds={self.inner_folds})."
            )
        if not (0 < self.relevance_floor < float("inf") and self.density_ratio_cap >= 1):
            raise DataError("`relevance_floor` must be positive, `density_ratio_cap` at least 1.")

    @classmethod
    def paper(
        cls,
        basis_size: int = 30,
        exact: bool = False,
        *,
        folds: int = 5,
        integral_rows: int | None = 500,
        inner_folds: int | None = None,
        guarded: bool = False,
    ) -> Recipe:
        """The settings behind the paper's tables. The basis size is 30 in Section 6, 4 in 7.

        Parameters
        ----------
        basis_size, exact, folds, integral_rows, inner_folds, guarded
            As the attributes of `Recipe`.

        Returns
        -------
        Recipe
            For `cross_fit` and its kin. `ivdose.fit` does not take it.

        Examples
        --------
        >>> recipe = ivdose.Recipe.paper(basis_size=4)
        >>> recipe.model, recipe.integral_rows
        ('joint', 500)
        """
        return cls(
            folds=folds,
            integral_rows=integral_rows,
            inner_folds=inner_folds,
            model="joint",
            basis_size=basis_size,
            exact=exact,
            guarded=guarded,
        )

    @property
    def terms(self) -> Terms:
        """The shape of the regressions, for a backend."""
        return Terms(self.model, self.basis_size, self.exact)
