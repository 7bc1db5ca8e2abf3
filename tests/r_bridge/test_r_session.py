"""The embedded R: its conditions, its threads, users' text, and set-ups that do not work."""

import os
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ivdose
import ivdose_r
from ivdose import BackendError, DataError, Features, IvdoseWarning, Terms
from ivdose_r import RBackend, session

TRY_R = """
import sys, ivdose, ivdose_r
draw = ivdose.simulate(n=500)
ivdose.fit(draw.frame, **draw.roles)
assert "rpy2" not in sys.modules
try:
    ivdose.fit(draw.frame, **draw.roles, backend="r")
except ivdose.BackendError as error:
    print(error)
"""


def run_python(code, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    return subprocess.run(
        [sys.executable, "-c", code], env=inherited | variables, capture_output=True, text=True
    )


@pytest.mark.parametrize(("variable", "cause"), [("PATH", "not on PATH"), ("R_HOME", "holds no R")])
def test_without_r_the_core_works_and_the_backend_explains(tmp_path, variable, cause):
    done = run_python(TRY_R, **{variable: str(tmp_path)})
    assert done.returncode == 0, done.stderr
    assert cause in done.stdout
    assert "ivdose doctor" in done.stdout


@pytest.mark.mgcv
def test_an_r_that_dies_while_it_starts_spares_the_interpreter(tmp_path):
    # A home with R's launchers but no base package: embedding it ends in R's fatal error.
    (tmp_path / "bin").symlink_to(os.path.join(os.environ["R_HOME"], "bin"))
    done = run_python(TRY_R, R_HOME=str(tmp_path))
    assert done.returncode == 0, done.stderr
    assert "cannot start" in done.stdout
    assert "unset R_HOME" in done.stdout


@pytest.mark.mgcv
def test_a_fit_unpickles_in_a_silent_process_that_converts_nothing(tmp_path):
    x = np.random.default_rng(0).normal(size=(2, 100))
    learner = RBackend(densities="python").learner(
        Features.of(x[0]), Features.empty(100), Terms(), 0
    )
    fit = learner.fit(np.arange(100), x.sum(axis=0)[:, None])
    (tmp_path / "fit").write_bytes(pickle.dumps(fit))
    done = run_python(
        "import os, pickle, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        "print(pickle.load(open(os.environ['FIT'], 'rb')).at_rows([7])[0, 0])\n"
        "assert 'rpy2.robjects' not in sys.modules\n"
        "assert not len(sys.modules['rpy2.rinterface'].globalenv)\n"
        "assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN",
        FIT=str(tmp_path / "fit"),
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout) == pytest.approx(fit.at_rows([7])[0, 0])


@pytest.mark.mgcv
def test_errors_and_warnings_become_pythons(capfd):
    x = np.linspace(0, 1, 50)[:, None]
    model = {"x": x, "levels": np.empty(0), "y": np.sin(40 * x), "binary": False}
    with pytest.warns(IvdoseWarning, match="R: basis dimension"):
        session.call("fit_gam", terms="s(x1, k = 1)", **model)
    with pytest.raises(BackendError, match="fewer unique covariate"):
        session.call("fit_gam", terms="s(x1, k = 60)", **model)
    assert session.call("fit_gam", terms="s(x1)", **model)
    assert capfd.readouterr() == ("", "")


@pytest.mark.mgcv
def test_threads_take_turns():
    dose, *scores = np.random.default_rng(1).normal(size=(13, 300))

    def smooth(score):
        return ivdose_r.smoothing_spline(dose, dose + score, [0.0, 1.0]).estimate

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(smooth, scores)), list(map(smooth, scores)))


@pytest.mark.mgcv
@pytest.mark.parametrize("dtype", ["string", "category", object])
def test_names_and_levels_never_become_code(dtype):
    plain = ivdose.simulate(n=400).frame.assign(G=np.resize(["a", "b", "c"], 400))
    names = {
        "Y": 'a); stop("x")',
        "A": "dose `mg` per kg",
        "Z": "é ñ 漢",
        "L": "y ~ x1",
        "G": "NULL",
    }
    levels = {"a": '"); stop("x")', "b": "`b` c", "c": "é\\"}
    odd = plain.assign(G=plain.G.map(levels).astype(dtype)).rename(columns=names)

    def scores(frame, y, a, z, *covariates):
        return ivdose.cross_fit(
            frame,
            outcome=y,
            treatment=a,
            weighting=z,
            covariates=covariates,
            splits=ivdose.Splits(np.arange(400) % 2),
            backend=RBackend(densities="python"),
        )

    pd.testing.assert_frame_equal(scores(odd, *names.values()), scores(plain, *names))


@pytest.fixture
def without_np(monkeypatch):
    """Ask the real R for a package that it does not have, wherever np is asked for."""
    ask = session.package_version
    monkeypatch.setattr(session, "package_version", lambda name: ask(name.replace("np", "absent")))


@pytest.mark.mgcv
@pytest.mark.usefixtures("without_np")
def test_without_np_one_warning_and_python_densities():
    frame = ivdose.simulate(n=900).frame
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scores = ivdose.cross_fit(
            frame.assign(L=frame.L > 0),
            outcome="Y",
            treatment="A",
            weighting="Z",
            covariates=["L"],
            recipe=ivdose.Recipe.paper(basis_size=5),
            backend="r",
        )
    assert ["np package is not installed" in str(item.message) for item in caught] == [True]
    assert scores.attrs["engines"]["regression"].startswith("mgcv 1.")
    assert scores.attrs["engines"]["density"] == "ivdose kernel density"


@pytest.mark.mgcv
@pytest.mark.usefixtures("without_np")
def test_asking_for_a_missing_np_says_how_to_install_it():
    with pytest.raises(BackendError, match=r"install\.packages\('np'"):
        RBackend(densities="np")
    with pytest.raises(BackendError, match=r"install\.packages\('np'"):
        ivdose_r.local_linear(range(9), range(9), 4)


@pytest.mark.np
@pytest.mark.filterwarnings("error")
def test_np_is_used_in_silence_where_it_is_installed(capfd):
    backend, dose = RBackend(), np.linspace(0, 1, 50)
    backend.density(dose, Features.of(np.sin(9 * dose)))(dose, Features.of(dose))
    ivdose_r.local_linear(dose, np.sin(9 * dose), 0.5)
    assert backend.engines["density"].startswith("np 0.")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: RBackend(densities="R"), "densities must be"),
        (lambda: ivdose_r.smoothing_spline([1, 2, 3, 4], [1, 2, 3], 2), "4 doses but 3 scores"),
        (lambda: ivdose_r.smoothing_spline([1, 2, 3, 4], [1, 2, 3, np.nan], 2), "finite"),
        (lambda: ivdose_r.smoothing_spline([1, 1, 2, 2], [1, 2, 3, 4], 2), "four distinct"),
        (lambda: ivdose_r.local_linear(range(9), range(9), "low"), "must hold numbers"),
        (lambda: ivdose_r.local_linear(range(9), range(9), 4, half_width=0), "positive"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(DataError, match=cause):
        call()
