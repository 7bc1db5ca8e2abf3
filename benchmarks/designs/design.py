"""What a design is, and the few helpers that its formulas share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

ROWS = 5_000
REPLICATIONS = 200
ADDITIVE, TRIANGULAR, SEPARABLE = ("additive",), ("triangular",), ("separable",)
SMOOTH_ROUTES = ("pooled", "triangular", "separable")
COMPARED = (*SMOOTH_ROUTES, "compare")

Curve = Callable[[np.ndarray], np.ndarray]
Conditional = Callable[[Any, pd.DataFrame], np.ndarray]
Formula = Callable[[int, int], pd.DataFrame]


@dataclass(frozen=True)
class Draw:
    """One sample, with the arguments of its fit, E[Y(a)], and the doses at which to judge it."""

    frame: pd.DataFrame
    roles: dict[str, Any]
    truth: Curve
    doses: np.ndarray
    pair: tuple[float, float] | None = None

    @property
    def contrasted(self) -> tuple[float, float]:
        """The dose and the reference of the contrast. By default it spans the middle doses."""
        quarter = len(self.doses) // 4
        return self.pair or (float(self.doses[-1 - quarter]), float(self.doses[quarter]))


@dataclass(frozen=True)
class Design:
    """A population with a known curve.

    Attributes
    ----------
    description : str
    draw : callable
        It takes a seed, and gives a `Draw`.
    holds : tuple of str
        The assumptions that are true.
    routes : tuple of str
        The routes that the calibration fits: ``"local"`` and ``"pooled"``, which both assume
        additivity, ``"triangular"``, ``"separable"`` and ``"compare"``.
    replications : int
        The most that are run. A design with many rows takes fewer.
    conditional : callable, optional
        E[Y(a) | L] for each row of a frame, at one dose or at a dose for each row.
    """

    description: str
    draw: Callable[[int], Draw]
    holds: tuple[str, ...]
    routes: tuple[str, ...]
    replications: int = REPLICATIONS
    conditional: Conditional | None = None

    def suits(self, route: str) -> bool:
        """Whether this route's assumption is true. `compare` needs any one."""
        if route == "compare":
            return bool(self.holds)
        return ("additive" if route in ("local", "pooled") else route) in self.holds

    def fitted_with(self, **arguments: Any) -> "Design":
        """The same draws, with further arguments for their fit."""

        def draw(seed: int) -> Draw:
            usual = self.draw(seed)
            return replace(usual, roles=usual.roles | arguments)

        words = ", ".join(f"`{name}={value}`" for name, value in arguments.items())
        return replace(self, description=f"{self.description}; {words}", draw=draw)


def from_formula(
    formula: Formula,
    curve: Curve,
    holds: tuple[str, ...],
    *,
    at: tuple[float, ...] = (),
    rows: int = ROWS,
    cluster: str | None = None,
    routes: tuple[str, ...] = COMPARED,
    **fields: Any,
) -> Design:
    """The design of a function from a seed and a size to a frame.

    Columns that start with Z are instruments, and those with L covariates. The curve is judged
    at the population's nine deciles, unless ``at`` gives doses.
    """

    @cache
    def doses() -> np.ndarray:
        if at:
            return np.array(at, dtype=float)
        return np.quantile(formula(10**6, 200_000)["A"], np.arange(1, 10) / 10).round(3)

    def draw(seed: int) -> Draw:
        frame = formula(seed, rows)
        roles = {
            "outcome": "Y",
            "treatment": "A",
            "instruments": [name for name in frame if name.startswith("Z")],
            "covariates": [name for name in frame if name.startswith("L")],
            "cluster": cluster,
        }
        return Draw(frame, roles, curve, doses())

    docstring = getattr(formula, "func", formula).__doc__
    return Design(docstring.splitlines()[0], draw, holds, routes, **fields)


def frame_of(y: Any, a: Any, z: Any, **others: Any) -> pd.DataFrame:
    return pd.DataFrame({"Y": y, "A": a, "Z": z, **others})


def taken(natural: np.ndarray, dose: float | None) -> np.ndarray:
    """The doses that the units take of themselves, or one dose that is imposed on all."""
    return natural if dose is None else np.full(len(natural), float(dose))


def normals(seed: int, count: int, n: int) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal((count, n))


def tied(first: np.ndarray, second: np.ndarray, correlation: float) -> np.ndarray:
    """A standard normal with this correlation with ``first``."""
    return correlation * first + np.sqrt(1 - correlation**2) * second


def normal_mean(function: Curve, centre: Any = 0.0, sd: float = 1.0) -> np.ndarray:
    """E[function(centre + sd · N)] for a standard normal N, by quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    return function(np.add.outer(centre, sd * nodes)) @ weights / weights.sum()


def line(a: np.ndarray) -> np.ndarray:
    return a / 2


def concave(a: np.ndarray) -> np.ndarray:
    return a - 0.1 * a**2
