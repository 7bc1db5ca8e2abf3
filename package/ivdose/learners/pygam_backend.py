"""Regressions by pyGAM, with the smoothing tuned by generalised cross-validation."""

import warnings
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy import linalg
from scipy.special import expit

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.errors import BackendError, IvdoseWarning
from ivdose.learners.external import ExternalLearner, Predictor, Training, as_matrix
from ivdose.learners.protocol import Backend, Learner, Terms
from ivdose.learners.term_plan import Margin, Term, plan_terms
from ivdose.numerics.reml import CrossProducts

_CANDIDATES = 10.0 ** np.arange(-3, 5.5)
_SWEEPS = 2
_GCV_INFLATION = 1.4  # pyGAM's own charge for a degree of freedom
_RIDGE = 1e-6
_KNOT_QUANTILES = (0.005, 0.995)
_ROWS_PER_BLOCK = 20_000
_MOST_STEPS, _TOLERANCE = 100, 1e-4  # pyGAM's defaults


class PyGAMBackend(Backend):
    """Fit every regression as a sum of P-splines and their tensor products, with pyGAM.

    pyGAM has no thin-plate splines, so the paper's recipe gets this model too.

    Raises
    ------
    BackendError
        If pyGAM cannot be imported.
    """

    name = "pygam"

    def __init__(self) -> None:
        try:
            import pygam  # noqa: F401
        except ImportError as error:
            raise BackendError(
                f'pyGAM cannot be imported ({error}). Run: python -m pip install "pygam>=0.12"'
            ) from error

    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        return _PyGAMLearner(lead, covariates, terms.basis_size)

    def learner_for(
        self,
        lead: Features,
        covariates: Features,
        terms: Terms,
        seed: int,
        *,
        weights: FloatArray | None = None,
        groups: IntArray | None = None,
    ) -> Learner:
        return _PyGAMLearner(lead, covariates, terms.basis_size, weights)

    @property
    def engines(self) -> dict[str, str]:
        return {**super().engines, "regression": f"pyGAM {version('pygam')}"}


class _PyGAMLearner(ExternalLearner):
    def __init__(
        self,
        lead: Features,
        covariates: Features,
        basis_size: int,
        weights: FloatArray | None = None,
    ) -> None:
        super().__init__(lead, covariates, weights)
        self._basis_size = basis_size

    def fit_varying(self, predictors: Training, responses: FloatArray, binary: bool) -> Predictor:
        plan = plan_terms(predictors, self.lead, self._basis_size)
        origin, span = _knot_range(predictors)
        matrix = (as_matrix(predictors) - origin) / span
        centre, spread = predictors.scale_of(responses)
        standard: FloatArray = (responses - centre) / spread
        smoothing = _tune(plan, matrix, standard, predictors.weights)
        if binary:
            # The same prior on the logit scale, to first order, takes a penalty p(1 − p) as large.
            variance = float(np.mean(spread**2))
            smoothing = {group: value * variance for group, value in smoothing.items()}
            standard, centre, spread = responses, np.zeros_like(centre), np.ones_like(spread)
        models = [
            _fit(_terms(plan, smoothing), matrix, response, predictors.weights, binary)
            for response in standard.T
        ]
        coefficients = np.column_stack([model.coef_ for model in models]) * spread
        return _Fitted(models[0].terms, origin, span, coefficients, centre, binary)


@dataclass(frozen=True)
class _Fitted:
    """The models of one call share their basis, so it is evaluated once for them all."""

    terms: Any
    origin: FloatArray
    span: FloatArray
    coefficients: FloatArray
    centre: FloatArray
    binary: bool

    def __call__(self, predictors: Features) -> FloatArray:
        matrix = (as_matrix(predictors) - self.origin) / self.span
        blocks = np.split(matrix, range(_ROWS_PER_BLOCK, len(matrix), _ROWS_PER_BLOCK))
        values = np.vstack([self.terms.build_columns(rows) @ self.coefficients for rows in blocks])
        return expit(values) if self.binary else values + self.centre


def _knot_range(predictors: Features) -> tuple[FloatArray, FloatArray]:
    """The origin and span that map each column's knots to [0, 1].

    The knots are evenly spaced, so outliers are left beyond them, where a spline is linear.
    Category c lands in the middle of the c-th of as many bins as there are categories.
    """
    numeric = predictors.numeric
    low, high = np.quantile(numeric, _KNOT_QUANTILES, axis=0) if numeric.size else np.empty((2, 0))
    span = np.where(high > low, high - low, np.ptp(numeric, axis=0))
    return (
        np.append(low, np.full(len(predictors.levels), -0.5)),
        np.append(np.where(span > 0, span, 1.0), predictors.levels),
    )


def _terms(plan: list[Term], smoothing: dict[str, float]) -> Any:
    import pygam

    terms = []
    for term in plan:
        margins = [_margin(margin, smoothing[term.group]) for margin in term.margins]
        terms.append(margins[0] if len(margins) == 1 else pygam.te(*margins))
    return pygam.terms.TermList(*terms)


def _margin(margin: Margin, lam: float) -> Any:
    import pygam

    if margin.kind == "linear":
        return pygam.l(margin.column, lam=lam)
    # pygam.f sizes its basis by the categories in the training rows. Steps cover them all.
    order, penalty = (0, "l2") if margin.kind == "factor" else (min(3, margin.size - 1), "auto")
    return pygam.s(
        margin.column,
        n_splines=margin.size,
        spline_order=order,
        lam=lam,
        penalties=penalty,
        edge_knots=np.array([0.0, 1.0]),
    )


def margins_of(terms: Any) -> list[list[dict[str, Any]]]:
    """The fields of each `Margin` of each of a fitted model's terms, all but its intercept."""

    def margin(term: Any) -> Margin:
        if not hasattr(term, "n_splines"):
            return Margin(term.feature, "linear", 1)
        return Margin(term.feature, "spline" if term.spline_order else "factor", term.n_splines)

    return [
        [asdict(margin(part)) for part in (term if term.istensor else [term])]
        for term in terms
        if not term.isintercept
    ]


def terms_from(margins: list[list[dict[str, Any]]], columns: int) -> Any:
    """The terms that `margins_of` described, ready to build the same basis."""
    PyGAMBackend()  # which explains a missing pyGAM
    import pygam

    plan = [Term(tuple(Margin(**fields) for fields in term), "all") for term in margins]
    terms = _terms(plan, {"all": 1.0}) + pygam.terms.Intercept()
    # The knots are fixed on [0, 1], so any two rows of the right width will do.
    return terms.compile(np.outer([0.0, 1.0], np.ones(columns)))


def _tune(
    plan: list[Term], matrix: FloatArray, responses: FloatArray, weights: FloatArray | None
) -> dict[str, float]:
    """Minimise pyGAM's GCV score, summed over responses, along one group's penalty at a time.

    ``gridsearch`` would refit all rows for every candidate and every response. The score needs
    only the cross-products of pyGAM's basis, which are formed once.
    """
    smoothing = dict.fromkeys((term.group for term in plan), 10.0)
    terms = _terms(plan, dict.fromkeys(smoothing, 1.0)).compile(matrix)
    basis = terms.build_columns(matrix).toarray().astype(float)
    basis -= np.average(basis, axis=0, weights=weights)
    products = CrossProducts.of(basis, responses, weights)
    gram, moments, total = products.gram, products.moments, products.squares.sum()
    groups = np.repeat([term.group for term in plan], [term.n_coefs for term in terms])
    penalty = terms.build_penalties().toarray()

    def score(trial: dict[str, float]) -> float:
        strengths = np.array([trial[group] for group in groups])
        system = gram + strengths[:, None] * penalty + _RIDGE * np.eye(len(gram))
        solved = linalg.cho_solve(linalg.cho_factor(system), np.hstack([gram, moments]))
        slack = products.rows - _GCV_INFLATION * (1 + np.trace(solved))
        coefficients = solved[:, len(gram) :]
        residual = total - np.sum(coefficients * (2 * moments - gram @ coefficients))
        return float(residual / slack**2) if slack > 0 else np.inf

    for group in list(smoothing) * _SWEEPS:
        # From the smoothest down, so that ties go to the simpler model.
        trials = [{**smoothing, group: float(value)} for value in _CANDIDATES[::-1]]
        smoothing = min(trials, key=score)
    return smoothing


@cache
def _family(binary: bool) -> Any:
    """pyGAM's model, less the statistics that we do not use, which raise stray warnings."""
    import pygam

    base = pygam.LogisticGAM if binary else pygam.LinearGAM
    return type(base.__name__, (base,), {"_estimate_model_statistics": lambda *_, **__: None})


def _fit(
    terms: Any, matrix: FloatArray, response: FloatArray, weights: FloatArray | None, binary: bool
) -> Any:
    """Take pyGAM's steps one at a time, since it would print a failure to converge.

    Standard output belongs to the whole process, so it cannot be redirected for one thread.
    """
    model, previous = _family(binary)(terms, max_iter=1, tol=np.inf, callbacks=[]), 0.0
    for _ in range(_MOST_STEPS):
        try:
            with np.errstate(all="ignore"):
                model.fit(matrix, response, weights=weights)
        except ValueError as error:
            raise BackendError(f"pyGAM failed: {error}. Try backend='spline'.") from error
        change, previous = np.linalg.norm(model.coef_ - previous), model.coef_
        if not binary or change < _TOLERANCE * np.linalg.norm(previous):
            return model
    warnings.warn("pyGAM: did not converge", IvdoseWarning, stacklevel=2)
    return model
