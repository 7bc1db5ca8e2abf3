"""The population quantities of Sections 2 and 3.1, by quadrature over a known design."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.data.doses import as_doses
from ivdose.data.settings import check_count
from ivdose.errors import DataError
from ivdose.paper.identification.cover import Weighting
from ivdose.paper.identification.laws import GaussianLaw, UniformLaw
from ivdose.simulation import DESIGNS, Simulation, simulate

_DESIGNS = (*(name for name in DESIGNS if name != "many"), "gaussian")
_POINTS_PER_CHUNK = 256
_IRRELEVANT = 1e-10  # |κ| in standard deviations of the weight; below it is rounding error


class Population:
    """What an infinite sample from a design would show, and what only U could.

    Parameters
    ----------
    design : str
        Any design of `simulate` but ``"many"``; or ``"gaussian"``, the design of Appendix D.1
        and Figure 2.2, with Y = A + U − L/2.
    share : float, optional
        The share of rows that the instrument moves.

    Notes
    -----
    Each method takes a ``weighting``: ``"Z"``, or a function of a frame with columns Z and L.
    The quadrature is exact to about eight digits for a smooth weight, and only rough for one
    with a jump. Quantities that divide by κ are NaN where it is zero.

    Examples
    --------
    >>> ivdose.Population("paper").curve(0.5)[["truth", "functional", "confounded"]].round(3)
       truth  functional  confounded
    0    0.5         0.5       0.345
    """

    def __init__(self, design: str = "paper", *, share: float | None = None) -> None:
        if design not in _DESIGNS:
            raise DataError(f"No population for {design!r}. Choose from: {', '.join(_DESIGNS)}.")
        simulate("paper" if design == "gaussian" else design, 1, share=share)  # checks the share
        self.design = design
        self._law: UniformLaw | GaussianLaw = UniformLaw(design, share)
        if design == "gaussian":
            self._law = GaussianLaw() if share is None else GaussianLaw(share)

    def __repr__(self) -> str:
        return f"<ivdose.Population of the design {self.design!r}>"

    def simulate(self, n: int = 5000, *, seed: int = 0) -> Simulation:
        """Draw a sample from the design.

        Parameters
        ----------
        n : int
            The number of rows.
        seed : int

        Returns
        -------
        Simulation

        Examples
        --------
        >>> ivdose.Population("gaussian").simulate(500)
        <ivdose.Simulation of 500 rows>
        """
        check_count("n", n, 1)
        return self._law.simulate(n, seed)

    def at(self, dose: ArrayLike, covariate: ArrayLike, weighting: Weighting = "Z") -> pd.DataFrame:
        """The observable functions of (a, l). The arguments broadcast, with a row for each pair.

        Parameters
        ----------
        dose, covariate : float or array
            The values a and l.
        weighting : "Z" or function of a frame with columns Z and L
            The weight π.

        Returns
        -------
        DataFrame
            ``dose``, ``covariate``; ``density``, p(a | l); ``density_ratio``, δ;
            ``weight_mean``, ρ; ``relevance``, κ; ``zeta``, ζ; ``chi_square``, the divergence of
            Assumption 2.6; ``outcome_mean``, η; ``response``, μ; and Appendix C.1's closed form
            ``npiv_0`` and ``npiv_1``, f_a(0, l) and f_a(1, l). That form is averaged over Z, and
            ``npiv_misfit`` is its SD over Z: zero exactly when Equation C.1 has a solution.

        Examples
        --------
        >>> ivdose.Population().at([-0.5, 0.5], 0.0)["relevance"].round(3).tolist()
        [-0.361, 0.361]
        """
        doses, covariates = self._points(dose, covariate)
        chunks = [slice(j, j + _POINTS_PER_CHUNK) for j in range(0, len(doses), _POINTS_PER_CHUNK)]
        parts = [_Slice(self._law, doses[c], covariates[c], weighting).table() for c in chunks]
        table = pd.concat(parts, ignore_index=True)
        distinct, back = np.unique(doses, return_inverse=True)
        marginal = np.array([self._marginal(a) for a in distinct])
        table.insert(3, "density_ratio", marginal[back] / table["density"])
        return table

    def omega(
        self,
        dose: ArrayLike,
        covariate: ArrayLike,
        confounder: ArrayLike,
        weighting: Weighting = "Z",
    ) -> FloatArray:
        """ω_{a,π}(u, l) of Equation 2.1, which is 1 everywhere for an additive instrument.

        Parameters
        ----------
        dose, covariate, confounder : float or array
            The values a, l and u, which broadcast.
        weighting : "Z" or function of a frame with columns Z and L
            The weight π.

        Returns
        -------
        array
            Of their common shape.

        Examples
        --------
        >>> ivdose.Population("paper").omega(0.5, 0.0, [-1.0, 1.0]).round(3)
        array([1., 1.])
        >>> ivdose.Population("weak_additive").omega(0.5, 0.0, [-1.0, 1.0]).round(3)
        array([0.667, 1.333])
        """
        doses, covariates, u = self._points(dose, covariate, confounder)
        values = np.empty(len(doses))
        for start in range(0, len(doses), _POINTS_PER_CHUNK):
            c = slice(start, start + _POINTS_PER_CHUNK)
            values[c] = _Slice(self._law, doses[c], covariates[c], weighting).omega(u[c, None])[
                :, 0
            ]
        return values.reshape(np.broadcast(dose, covariate, confounder).shape)

    def curve(self, at: ArrayLike, weighting: Weighting = "Z") -> pd.DataFrame:
        """Both sides of Theorem 3.1 at each dose.

        Parameters
        ----------
        at : float or sequence of float
            The doses.
        weighting : "Z" or function of a frame with columns Z and L
            The weight π.

        Returns
        -------
        DataFrame
            ``dose``; ``density``, p(a); ``truth``, θ(a); ``functional``, E[μ(a, L)], which the
            estimators aim at; ``confounded``, E[η(a, L)]; ``bias``, the covariance of Equation
            3.2; and Remark 3.4's ``outcome_variance`` and ``omega_variance``, whose product
            bounds the squared bias. Where κ(a, l) changes sign in l the weight is not regular,
            and all that depends on it is NaN.

        Examples
        --------
        >>> curve = ivdose.Population("weak_additive").curve([-0.5, 0.5])
        >>> curve[["dose", "truth", "functional", "bias"]].round(3)
           dose  truth  functional  bias
        0  -0.5   -0.5       -0.25  0.25
        1   0.5    0.5        0.75  0.25
        """
        nodes, mass = self._law.covariate()
        rows = []
        for a in as_doses(at):
            part = _Slice(self._law, self._points(a, nodes)[0], nodes, weighting)
            table, omega = part.table(), part.omega(part.u)
            if table["relevance"].min() < 0 < table["relevance"].max():
                table["response"], omega = np.nan, omega * np.nan
            truth = part.over_u(part.outcome)
            centred = part.outcome - truth[:, None]
            by_covariate = {
                "density": table["density"],
                "truth": truth,
                "functional": table["response"],
                "confounded": table["outcome_mean"],
                "bias": part.over_u(centred * omega),
                "outcome_variance": part.over_u(centred**2),
                "omega_variance": part.over_u((omega - 1) ** 2),
            }
            rows.append({"dose": a} | {k: mass @ np.asarray(v) for k, v in by_covariate.items()})
        return pd.DataFrame(rows)

    def _marginal(self, dose: float) -> float:
        nodes, mass = self._law.covariate()
        return float(mass @ _Slice(self._law, np.full(len(nodes), dose), nodes, "Z").density)

    def _points(self, *coordinates: ArrayLike) -> list[FloatArray]:
        try:
            arrays = np.broadcast_arrays(*(np.asarray(c, dtype=float) for c in coordinates))
        except (TypeError, ValueError) as error:
            raise DataError(f"Give numbers, in arrays that broadcast together: {error}") from None
        if not (arrays[0].size and np.isfinite(arrays).all()):
            raise DataError("Give at least one point, and no missing or infinite value.")
        self._law.check(arrays[0], arrays[1])
        return [array.ravel() for array in arrays]


class _Slice:
    """The law of (Z, U) at m points (a, l). Axes run over points, then Z, then U."""

    def __init__(
        self,
        law: UniformLaw | GaussianLaw,
        dose: FloatArray,
        covariate: FloatArray,
        weighting: Weighting,
    ) -> None:
        self.law, self.dose, self.covariate = law, dose[:, None], covariate[:, None]
        self.z, self.z_mass, _ = np.broadcast_arrays(*law.instrument(self.covariate), self.dose)
        self.u, self.u_mass, _ = np.broadcast_arrays(*law.confounder(self.covariate), self.dose)
        weight = _evaluate(weighting, self.z, self.covariate)
        self.weight_mean = self.over_z(weight)
        self.residual = weight - self.weight_mean[:, None]
        self.outcome = law.outcome_mean(self.dose, self.u, self.covariate)

        joint = self._dose_density(self.u)
        self.given_z = np.einsum("mzu,mu->mz", joint, self.u_mass)
        self.outcome_by_z = np.einsum("mzu,mu->mz", joint, self.u_mass * self.outcome)
        self.density = self.over_z(self.given_z)
        self.zeta = self.over_z(self.given_z * self.residual)
        size = self.density * np.sqrt(self.over_z(weight**2))
        self.divisor = np.where(np.abs(self.zeta) > _IRRELEVANT * size, self.zeta, np.nan)

    def over_z(self, values: FloatArray) -> FloatArray:
        return np.sum(self.z_mass * values, axis=1)

    def over_u(self, values: FloatArray) -> FloatArray:
        return np.sum(self.u_mass * values, axis=1)

    def _dose_density(self, u: FloatArray) -> FloatArray:
        dose, covariate = self.dose[..., None], self.covariate[..., None]
        return self.law.dose_density(dose, self.z[:, :, None], u[:, None, :], covariate)

    def omega(self, u: FloatArray) -> FloatArray:
        """Cov{p(a | Z, u, l), π | u, l} over the same covariance given l alone."""
        covariance = np.einsum("mzu,mz->mu", self._dose_density(u), self.z_mass * self.residual)
        return covariance / self.divisor[:, None]

    def table(self) -> pd.DataFrame:
        response = self.over_z(self.outcome_by_z * self.residual) / self.divisor
        closed_form = self.outcome_by_z - response[:, None] * self.given_z
        untreated = self.over_z(closed_form)
        return pd.DataFrame(
            {
                "dose": self.dose[:, 0],
                "covariate": self.covariate[:, 0],
                "density": self.density,
                "weight_mean": self.weight_mean,
                "relevance": self.zeta / self.density,
                "zeta": self.zeta,
                "chi_square": self.over_z((self.given_z / self.density[:, None] - 1) ** 2),
                "outcome_mean": self.over_z(self.outcome_by_z) / self.density,
                "response": response,
                "npiv_0": untreated,
                "npiv_1": untreated + response,
                "npiv_misfit": np.sqrt(self.over_z((closed_form - untreated[:, None]) ** 2)),
            }
        )


def _evaluate(weighting: Weighting, z: FloatArray, covariate: FloatArray) -> FloatArray:
    if isinstance(weighting, str) and weighting == "Z":
        return z
    if not callable(weighting):
        raise DataError('The weighting must be "Z" or a function of a frame with columns Z and L.')
    frame = pd.DataFrame({"Z": z.ravel(), "L": np.broadcast_to(covariate, z.shape).ravel()})
    values = np.asarray(weighting(frame), dtype=float)
    if values.shape != (z.size,) or not np.isfinite(values).all():
        raise DataError("The weighting function must give one finite number for each row.")
    return values.reshape(z.shape)
