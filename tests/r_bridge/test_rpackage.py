"""The R package against Python itself. Its own tests run under `make check-r-package`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ivdose

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "r_bridge" / "rpackage"
NEEDS = "library(reticulate); library(generics)"

SESSION = """
set.seed(1)
d <- data.frame(z = rnorm(2000), u = rnorm(2000), x = rnorm(2000), firm = rep(1:100, 20))
d$a <- d$z + d$u / 2 + rnorm(2000) / 2
d$y <- replace(d$a + d$a^2 / 4 + d$u + d$x + rnorm(2000), 1:40, NA)
d$flag <- replace(d$x > 0, 41:60, NA)
d$count <- replace(d$firm %% 7L, 61:70, NA)
fit <- ivdose(y ~ flag * count | a ~ z, data = d, missing = "drop", seed = 3, cluster = ~firm)
write.csv(d, "data.csv", row.names = FALSE)
write.csv(tidy(fit, newdata = c(-1, 0, 1, 50)), "tidy.csv", row.names = FALSE)
png("plot.png", 750, 480, res = 100)
plot(fit)
"""


def succeeds(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where R has run the README's example, those of the package's page, and then `SESSION`."""
    probe = ["Rscript", "-e", NEEDS]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        reason = "R, reticulate or generics is missing."
        assert os.environ.get("IVDOSE_REQUIRE_R") != "1", reason
        pytest.skip(reason)
    folder = tmp_path_factory.mktemp("r")
    succeeds("R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "-l", folder, PACKAGE)
    pages = [(ROOT / name).read_text("utf-8") for name in ("README.md", "docs/r-package.md")]
    examples = re.findall("```r\n(.*?)```", "".join(pages), re.DOTALL)
    script = [f".libPaths(c({folder.as_posix()!r}, .libPaths()))", *examples, SESSION]
    work = tmp_path_factory.mktemp("work")
    (work / "script.R").write_text("\n".join(script), "utf-8")
    environment = {**os.environ, "RETICULATE_PYTHON": sys.executable}
    succeeds("Rscript", "script.R", cwd=work, env=environment)
    return work


@pytest.fixture(scope="module")
def fit(folder):
    frame = pd.read_csv(folder / "data.csv")
    frame["flag"] = frame["flag"].astype(float)
    frame["product"] = frame["flag"] * frame["count"]
    roles = {"outcome": "y", "treatment": "a", "instruments": "z", "cluster": "firm"}
    covariates = ["flag", "count", "product"]
    return ivdose.fit(frame, **roles, covariates=covariates, missing="drop", seed=3)


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_the_tidy_table_is_pythons(folder, fit):
    assert fit.dropped == 70
    tidy, curve = pd.read_csv(folder / "tidy.csv"), fit.curve([-1, 0, 1, 50])
    names = {"estimate": "estimate", "conf.low": "lower", "band.high": "band_upper"}
    np.testing.assert_allclose(tidy[list(names)], curve[list(names.values())], rtol=1e-7)
    assert tidy["identified"].tolist() == curve["identified"].tolist() == [True] * 3 + [False]


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_the_plot_is_pythons(folder, fit):
    from matplotlib.image import imread

    fit.plot().savefig(folder / "python.png", dpi=100)
    in_r, in_python = (imread(folder / name)[..., :3] for name in ("plot.png", "python.png"))
    assert np.abs(in_r - in_python).mean() < 0.05 * np.abs(1 - in_python).mean()


def test_the_r_package_has_the_version_of_the_python_one():
    assert f"\nVersion: {ivdose.__version__}\n" in (PACKAGE / "DESCRIPTION").read_text()


@pytest.mark.parametrize("dtype", ["int32", "int64", "float64", "category"])
@pytest.mark.parametrize("changes", [{}, {"categorical": "age"}, {"missing": "drop"}])
def test_reticulates_integer_na_is_refused_until_declared(
    clean, refusal, sample_of, dtype, changes
):
    clean.loc[:9, "age"] = -(2**31)
    clean["age"] = clean["age"].astype(dtype)
    assert "'age' holds -2147483648, which is how R's integer NA" in refusal(clean, **changes)
    declared = {**changes, "missing": "drop", "missing_values": -(2**31)}
    assert sample_of(clean, **declared).dropped == 10
