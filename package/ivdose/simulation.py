"""Simulated designs with a known dose-response curve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ivdose.arrays import FloatArray
from ivdose.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DESIGNS = (
    "paper",
    "curved",
    "weak",
    "many",
    "discrete",
    "binary_instrument",
    "binary_outcome",
    "clustered",
    "weak_additive",
    "non_additive",
    "tailored",
    "partly_reached",
)
_CLUSTERS = 200
_LEVELS = np.linspace(-0.875, 0.875, 8)


@dataclass(frozen=True)
class Simulation:
    """One draw from a design.

    Attributes
    ----------
    frame : DataFrame
        The observed columns.
    roles : dict
        The column names as keyword arguments: ``ivdose.fit(draw.frame, **draw.roles)``.
    confounder : (n,) array
        U, which an analyst would not see.
    truth : callable
        The true curve, θ(a) = E[Y(a)].
    """

    frame: pd.DataFrame
    roles: dict[str, Any]
    confounder: FloatArray
    truth: Callable[[ArrayLike], FloatArray]

    def summary(self) -> str:
        """The number of rows, and the role of each column.

        Returns
        -------
        str

        Examples
        --------
        >>> print(ivdose.simulate("paper", 500).summary())
        A simulated sample of 500 rows
        outcome: Y
        treatment: A
        instruments: Z
        covariates: L
        """
        lines = [f"A simulated sample of {len(self.frame):,} rows"]
        for role, columns in self.roles.items():
            names = [columns] if isinstance(columns, str) else columns
            lines.append(f"{role}: {', '.join(names)}")
        return "\n".join(lines)

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the true curve over the rows. Confounding is why the rows do not follow it.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The one that holds the axes.

        Examples
        --------
        >>> ivdose.simulate("curved", 500).plot().savefig("draw.png")
        """
        from ivdose.figure import axes_to_draw_on  # matplotlib is slow to load

        ax = axes_to_draw_on(ax)
        treatment, outcome = self.roles["treatment"], self.roles["outcome"]
        dose = self.frame[treatment]
        ax.plot(dose, self.frame[outcome], ".", color="0.7", markersize=2, label="rows")
        grid = np.linspace(dose.min(), dose.max(), 200)
        ax.plot(grid, self.truth(grid), color="#0072B2", linewidth=2, label="true curve")
        ax.set(xlabel=treatment, ylabel=outcome)
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
        return cast("Figure", ax.figure)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<ivdose.Simulation of {len(self.frame):,} rows>"


def simulate(
    design: str = "paper",
    n: int = 5000,
    *,
    seed: int | np.random.SeedSequence = 0,
    share: float | None = None,
) -> Simulation:
    """Draw from the design of the paper's Section 6, or from a variant of it.

    L, U and Z + L/2 are uniform. With probability ``share`` the dose is
    2·expit(2Z + ε) − 1, and otherwise 2·expit(−2U + ε) − 1. Y = θ(A) + U − L/2.

    Parameters
    ----------
    design : str
        ``"paper"`` has θ(a) = a. Each other design makes one change.

        - ``"curved"``: θ(a) = sin 3a + a².
        - ``"weak"``: ``share`` is 0.1 unless given.
        - ``"many"``: eight covariates, two of them categorical, that move Z, A and Y; two
          instruments.
        - ``"discrete"``: A is rounded to the eight levels ±0.125, …, ±0.875.
        - ``"binary_instrument"``: Z is 0 or 1, so it has no grip on the dose 0.
        - ``"binary_outcome"``: Y is 1 with probability expit(A + U − L/2).
        - ``"clustered"``: 200 clusters, each sharing Z and a shock to Y.
        - ``"weak_additive"``: the share depends on U, so only contrasts are identified.
        - ``"non_additive"``: A = 2·expit(1.5Z − U + ε/2) − 1.
        - ``"tailored"``: θ(a) = −2a², and Y gains 6·L·A, so the best dose is 1.5·L.
        - ``"partly_reached"``: where L < 0, Z does not move A, and the slope is −1. So θ(a) = 0.
    n : int
        The number of rows.
    seed : int or SeedSequence
    share : float, optional
        The share of rows that the instrument moves; 0.7 in the paper.

    Returns
    -------
    Simulation
        The rows, their roles and the true curve.

    Examples
    --------
    >>> draw = ivdose.simulate("paper", 1000, seed=1)
    >>> list(draw.frame.columns)
    ['L', 'Z', 'A', 'Y']
    >>> draw.truth([-0.5, 0.5])
    array([-0.5,  0.5])
    """
    if design not in DESIGNS:
        raise DataError(f"There is no design {design!r}. Choose from: {', '.join(DESIGNS)}.")
    if share is not None and design in ("weak_additive", "non_additive"):
        raise DataError(f"The design {design!r} has no fixed share. Leave `share` out.")
    share = (0.1 if design == "weak" else 0.7) if share is None else share
    if not 0 <= share <= 1 or n < 1:
        raise DataError(f"Need a share from 0 to 1 and a positive n, not {share} and {n}.")
    rng = np.random.default_rng(seed)
    confounder = rng.uniform(-1.5, 1.5, n)
    world = (_many_covariates if design == "many" else _one_covariate)(rng, n, design)

    noise = rng.normal(size=n)
    chance = 0.6 + 0.2 * confounder if design == "weak_additive" else share
    index = np.where(rng.random(n) < chance, 2 * world.push, -2 * confounder) + noise
    if design == "non_additive":
        index = 1.5 * world.push - confounder + 0.5 * noise
    dose = 2 * expit(index + world.dose_shift) - 1
    if design == "discrete":
        dose = _LEVELS[np.abs(dose[:, None] - _LEVELS).argmin(axis=1)]

    shape = {"curved": _curved, "tailored": _peaked, "partly_reached": _flat}.get(design, _linear)
    outcome = (
        shape(dose) * world.slope + world.extra_slope * dose + confounder + world.outcome_shift
    )
    if design == "binary_outcome":
        outcome, shape = (rng.random(n) < expit(outcome)).astype(float), _probability

    frame = pd.DataFrame({**world.covariates, **world.instruments, "A": dose, "Y": outcome})
    roles: dict[str, Any] = {
        "outcome": "Y",
        "treatment": "A",
        "instruments": list(world.instruments),
        "covariates": list(world.covariates),
    }
    if world.cluster is not None:
        frame["cluster"], roles["cluster"] = world.cluster, "cluster"
    return Simulation(frame, roles, confounder, shape)


@dataclass(frozen=True)
class _World:
    """The columns drawn before the dose, and how they enter it and the outcome."""

    covariates: dict[str, Any]
    instruments: dict[str, Any]
    push: FloatArray
    outcome_shift: FloatArray
    dose_shift: FloatArray | float = 0.0
    slope: FloatArray | float = 1.0
    extra_slope: FloatArray | float = 0.0
    cluster: Any = None


def _one_covariate(rng: np.random.Generator, n: int, design: str) -> _World:
    covariate = rng.uniform(-0.5, 0.5, n)
    instrument = push = -0.5 * covariate + rng.uniform(-1.5, 1.5, n)
    shift, cluster = -0.5 * covariate, None
    if design == "binary_instrument":
        instrument = (instrument > 0).astype(float)
        push = 1.5 * instrument - 0.75
    if design == "clustered":
        cluster = np.arange(n) % _CLUSTERS
        instrument = push = rng.uniform(-1.5, 1.5, _CLUSTERS)[cluster]
        shift = shift + rng.normal(0, 0.5, _CLUSTERS)[cluster]
    if design == "partly_reached":
        push = push * (covariate > 0)
    extra = {"tailored": 6 * covariate, "partly_reached": np.sign(covariate)}.get(design, 0.0)
    return _World(
        {"L": covariate}, {"Z": instrument}, push, shift, extra_slope=extra, cluster=cluster
    )


def _many_covariates(rng: np.random.Generator, n: int, design: str) -> _World:
    """Every term that enters Y has mean zero, and the slope mean one, so θ(a) = a."""
    x = rng.uniform(-0.5, 0.5, (6, n))
    region, group = rng.integers(0, 4, n), rng.integers(0, 2, n)
    by_region, by_group = np.array([-0.3, -0.1, 0.1, 0.3])[region], group - 0.5
    first = -0.5 * x[0] + 0.4 * x[1] + by_region + rng.uniform(-1.5, 1.5, n)
    second = 0.5 * x[2] - 0.4 * x[3] + 0.3 * by_group + rng.uniform(-1.5, 1.5, n)
    covariates: dict[str, Any] = {f"L{j + 1}": column for j, column in enumerate(x)}
    covariates["region"] = pd.Categorical.from_codes(region, ["east", "north", "south", "west"])
    covariates["group"] = pd.Categorical.from_codes(group, ["a", "b"])
    linear = np.array([-0.5, 0.5, 0.0, 0.0, 0.6, -0.4]) @ x
    nonlinear = 0.4 * np.sin(6 * x[2]) + 2 * (x[3] ** 2 - 1 / 12)
    return _World(
        covariates,
        {"Z1": first, "Z2": second},
        push=0.8 * first + 0.6 * second,
        outcome_shift=linear + nonlinear + by_region + 0.4 * by_group,
        dose_shift=0.6 * x[0] + 0.8 * x[4] - 0.6 * x[5] + by_region + 0.4 * by_group,
        slope=1 + 0.5 * x[4],
    )


def _linear(dose: ArrayLike) -> FloatArray:
    return np.array(dose, dtype=float)


def _curved(dose: ArrayLike) -> FloatArray:
    return np.sin(3 * _linear(dose)) + _linear(dose) ** 2


def _peaked(dose: ArrayLike) -> FloatArray:
    return -2 * _linear(dose) ** 2


def _flat(dose: ArrayLike) -> FloatArray:
    return np.zeros(np.shape(dose))


def _probability(dose: ArrayLike) -> FloatArray:
    """E[expit(a + U − L/2)], by Gauss-Legendre quadrature over both uniforms."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    shifts = np.add.outer(1.5 * nodes, 0.25 * nodes).ravel()
    return expit(np.add.outer(_linear(dose), shifts)) @ np.outer(weights, weights).ravel() / 4
