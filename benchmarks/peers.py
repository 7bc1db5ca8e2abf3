"""ivdose's accuracy and time beside the estimators that a user would pick instead.

    pip install -r benchmarks/requirements.txt
    python benchmarks/peers.py [--reps 50] [--write]

Every method gets the same draws and one thread. The instrumental peers assume that the outcome is
a function of the dose plus an error that is unrelated to Z given L. That holds in all designs but
`varying effect`. Additivity fails in `non_additive`, and the triangular model in the other three.
The linear peers also assume a straight line, which is true everywhere but in `curved`.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from doubleml import DoubleMLData, DoubleMLPLIV
from econml.iv.sieve import DPolynomialFeatures, SieveTSLS
from linearmodels.iv import IV2SLS
from numpy.polynomial.legendre import legval, legvander
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer
from threadpoolctl import threadpool_limits

import ivdose
import results
import speed_page
from ivdose.arrays import FloatArray
from pages import publish
from studies.curves import ARGUMENTS

DESIGNS = ("paper", "curved", "non_additive", "varying effect")
ROWS = 5000
DOSES = np.linspace(-0.75, 0.75, 31)
_ZERO = len(DOSES) // 2
_HIGHEST_DEGREE = 5
_INSTRUMENT_DEGREE = 8
_SIEVE_DEGREE = 3


def ivdose_route(route: str, frame: pd.DataFrame, seed: int) -> FloatArray:
    """A route's default fit, with its intervals and band. NaN where a dose is not identified."""
    fit = ivdose.fit(
        frame,
        outcome="Y",
        treatment="A",
        instruments=["Z"],
        covariates=["L"],
        **ARGUMENTS[route],
        seed=seed,
    )
    return fit.curve(DOSES)["estimate"].to_numpy()


def linear_2sls(frame: pd.DataFrame, seed: int) -> FloatArray:
    """Y on A and L, with Z as the instrument."""
    fit = IV2SLS(frame.Y, _controls(frame), frame.A, frame.Z).fit()
    return fit.params["constant"] + fit.params["A"] * DOSES


def polynomial_2sls(frame: pd.DataFrame, seed: int) -> FloatArray:
    """The lowest degree in A that Sargan's test does not reject at 1%, with powers of Z.

    A degree costs much variance here, so the test is strict about adding one.
    """
    instruments = legvander(frame.Z / frame.Z.abs().max(), _INSTRUMENT_DEGREE)[:, 1:]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        powers = legvander(frame.A, degree)[:, 1:]
        fit = IV2SLS(frame.Y, _controls(frame), powers, instruments).fit()
        if fit.sargan.pval > 0.01:
            break
    return legval(DOSES, fit.params.drop("L").to_numpy())


def doubleml_pliv(frame: pd.DataFrame, seed: int) -> FloatArray:
    """The default score and five folds. With one covariate, splines suit the nuisances best."""
    data = DoubleMLData(frame, y_col="Y", d_cols="A", x_cols="L", z_cols="Z")
    model = DoubleMLPLIV(data, _splines(), _splines(), _splines(), draw_sample_splitting=False)
    model.set_sample_splitting(list(KFold(5, shuffle=True, random_state=seed).split(frame)))
    slope = model.fit().coef[0]
    return _with_level(frame, lambda dose: slope * dose)


def econml_sieve(frame: pd.DataFrame, seed: int) -> FloatArray:
    """A cubic sieve, with L as a control.

    EconML does not choose the size. On separate draws, the cubic beat higher degrees and EconML's
    Hermite functions in every design.
    """
    model = SieveTSLS(
        t_featurizer=PolynomialFeatures(_SIEVE_DEGREE, include_bias=False),
        x_featurizer=PolynomialFeatures(0),
        z_featurizer=PolynomialFeatures(_INSTRUMENT_DEGREE, include_bias=False),
        dt_featurizer=DPolynomialFeatures(_SIEVE_DEGREE, include_bias=False),
    )
    # The effect does not vary with any feature, but the featurizer needs a column.
    model.fit(frame.Y, frame.A, Z=frame[["Z"]], X=np.ones((len(frame), 1)), W=frame[["L"]])
    return _with_level(frame, lambda dose: model.effect(np.ones((len(dose), 1)), T0=0, T1=dose))


def no_instrument(frame: pd.DataFrame, seed: int) -> FloatArray:
    """An additive spline regression of Y on A and L, averaged over L."""
    model = _splines().fit(frame[["A", "L"]].to_numpy(), frame.Y)
    return _with_level(frame, lambda dose: model.predict(np.c_[dose, np.zeros_like(dose)]))


METHODS: dict[str, Callable[[pd.DataFrame, int], FloatArray]] = {
    **{f"ivdose, {route}": partial(ivdose_route, route) for route in ARGUMENTS},
    "2SLS, linear": linear_2sls,
    "2SLS, polynomial": polynomial_2sls,
    "DoubleML, partially linear IV": doubleml_pliv,
    "EconML, sieve 2SLS": econml_sieve,
    "Ignoring confounding": no_instrument,
}


def _controls(frame: pd.DataFrame) -> pd.DataFrame:
    """L is centred, so that the constant is the curve's height at the dose 0."""
    return pd.DataFrame({"constant": 1.0, "L": frame.L - frame.L.mean()})


def _splines() -> Pipeline:
    return make_pipeline(SplineTransformer(n_knots=6), RidgeCV(alphas=np.logspace(-2, 5, 8)))


def _with_level(frame: pd.DataFrame, effect: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """Complete a curve that is known up to a constant: the residuals must have mean zero."""
    return effect(DOSES) + np.mean(frame.Y.to_numpy() - effect(frame.A.to_numpy()))


def _rmse(errors: FloatArray) -> tuple[float, float]:
    """The RMSE of a (replications, doses) array, and its Monte Carlo error by the delta method."""
    squares = pd.DataFrame(errors**2).mean(axis=1)
    rmse = np.sqrt(squares.mean())
    return float(rmse), float(squares.sem() / (2 * rmse))


def _summary(errors: FloatArray, seconds: list[float]) -> dict[str, float]:
    rmse, rmse_error = _rmse(errors)
    centred, centred_error = _rmse(errors - errors[:, [_ZERO]])
    return {
        "rmse": rmse,
        "rmse_error": rmse_error,
        "centred_rmse": centred,
        "centred_rmse_error": centred_error,
        "seconds": float(np.median(seconds)),
        "identified": float(np.isfinite(errors).mean()),
        "replications": len(errors),
    }


def _draw(design: str, seed: int) -> ivdose.Simulation:
    """In `varying effect`, the slope of `paper` is 1 + U, which leaves the mean curve alone."""
    if design != "varying effect":
        return ivdose.simulate(design, ROWS, seed=seed)
    draw = ivdose.simulate("paper", ROWS, seed=seed)
    return replace(draw, frame=draw.frame.assign(Y=draw.frame.Y + draw.frame.A * draw.confounder))


def _compare_on(design: str, reps: int) -> pd.DataFrame:
    errors: dict[str, list[FloatArray]] = {name: [] for name in METHODS}
    seconds: dict[str, list[float]] = {name: [] for name in METHODS}
    for seed in range(reps):
        draw = _draw(design, seed)
        for name, method in METHODS.items():
            start = time.process_time()
            curve = method(draw.frame, seed)
            seconds[name].append(time.process_time() - start)
            errors[name].append(curve - draw.truth(DOSES))
    return pd.DataFrame(
        {"design": design, "method": name, **_summary(np.array(errors[name]), seconds[name])}
        for name in METHODS
    )


def compare(reps: int) -> pd.DataFrame:
    """Run every method on ``reps`` draws of each design.

    Returns
    -------
    DataFrame
        A row for each ``design`` and ``method``. ``rmse`` is over `DOSES`, and ``centred_rmse``
        is that of θ(a) − θ(0); each has its Monte Carlo error in a column ending in ``_error``.
        DoubleML and EconML give no level, so theirs is the one that leaves residuals of mean
        zero. ``seconds`` is the median CPU time.
        ``identified`` is the share of doses with an estimate, and only those enter the errors.
        The peers never decline a dose.
    """
    if reps < 2:
        raise ValueError(f"A Monte Carlo error needs at least 2 replications, not {reps}.")
    # Lazy imports stay out of the times, and load their thread pools before the limit is set.
    for method in METHODS.values():
        method(ivdose.simulate(n=ROWS).frame, 0)
    with threadpool_limits(1):
        return pd.concat([_compare_on(design, reps) for design in DESIGNS], ignore_index=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=50)
    parser.add_argument("--write", action="store_true", help="rewrite docs/results/peers.csv")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ivdose.IvdoseWarning)
    table = compare(options.reps)
    print(table.round(3).to_string(index=False))
    if options.write:
        results.replace_rows("peers", table, ["design"])
        publish("performance.md", speed_page.blocks())


if __name__ == "__main__":
    main()
