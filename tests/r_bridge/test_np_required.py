"""``make test-r``: it says what it lacks, and no np test can skip in it."""

import os
import shutil
import subprocess
import sys

import pytest

SKIPPING = """
import pytest

@pytest.mark.np
def test_with_np():
    pytest.skip("for a reason of its own")

def test_without_np():
    pytest.skip("this one may")
"""


@pytest.mark.parametrize(("required", "status"), [("1", 1), ("", 0)])
def test_an_np_test_that_skips_fails_where_np_is_required(request, tmp_path, required, status):
    shutil.copy(request.config.rootpath / "tests/conftest.py", tmp_path)
    (tmp_path / "test_skipping.py").write_text(SKIPPING)
    # With no R on PATH, the test skips before it starts, as it does where np is missing.
    variables = {"IVDOSE_REQUIRE_NP": required, "IVDOSE_REQUIRE_R": "", "R_HOME": "", "PATH": ""}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd=tmp_path,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout
    assert f"{2 - status} skipped" in done.stdout


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed.")
def test_the_target_says_how_to_get_micromamba(request):
    command = ["make", "test-r", "MICROMAMBA=absent-micromamba"]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert done.returncode
    assert "put it on PATH" in done.stdout
