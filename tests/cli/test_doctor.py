"""``ivdose doctor``."""

import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from typer.testing import CliRunner

from ivdose.cli import app
from ivdose.installation import Check, check_library
from ivdose_r import installation, session


def lines_of_doctor():
    result = CliRunner().invoke(app, ["doctor"])
    assert result.exit_code == 0, result.output
    return result.output.splitlines()


def fake_library(folder, name, version, code):
    (folder / f"{name.replace('-', '_')}-{version}.dist-info").mkdir()
    metadata = folder / f"{name.replace('-', '_')}-{version}.dist-info" / "METADATA"
    metadata.write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (folder / f"{name.split('-')[0]}.py").write_text(code)


@pytest.mark.mgcv
def test_reports_the_versions_that_the_embedded_r_has():
    rows = {line.split()[0]: line.split()[1:] for line in lines_of_doctor()[3:] if line[0] != " "}
    assert list(rows) == ["R", "rpy2", "mgcv", "np", "pyGAM", "Dask"]
    assert rows["R"] == ["ok", session.package_version("base")]
    assert rows["mgcv"] == ["ok", session.package_version("mgcv")]
    assert rows["rpy2"][0] == "ok"
    assert (rows["np"][0] == "ok") == bool(session.package_version("np"))


@pytest.mark.mgcv
def test_a_talkative_profile_does_not_change_the_version(tmp_path, monkeypatch):
    (tmp_path / "profile").write_text('cat("Hello 1999")\n.Last <- function() cat("Bye at 2026")\n')
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile"))
    assert installation.check_r().version == session.package_version("base")


@pytest.mark.parametrize(
    ("platform", "start"),
    [
        ("linux", "unset R_HOME; sudo apt"),
        ("darwin", "unset R_HOME; brew"),
        ("win32", "Remove-Item"),
    ],
)
def test_remedies_fit_the_platform(monkeypatch, platform, start):
    monkeypatch.setenv("R_HOME", "nowhere")
    monkeypatch.setattr(installation.shutil, "which", lambda *_, **__: None)
    monkeypatch.setattr(sys, "platform", platform)
    remedy = installation.check_r().remedy
    assert remedy.startswith(start)
    assert ("apt-get" in remedy) == (platform == "linux")


def test_the_extras_suit_old_and_current_r_and_python_3_15(request):
    project = tomllib.loads((request.config.rootpath / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    assert tuple(extras["r-legacy"]) == installation.rpy2_requirements("4.2.2")
    assert tuple(extras["r"]) == installation.rpy2_requirements("4.6.0")
    # By rpy2's NEWS, 3.6.7 is the first release for R 4.6, and it needs R 4.5.
    current, legacy = (Requirement(extras[name][0]).specifier for name in ("r", "r-legacy"))
    releases = ["3.6.6", "3.6.7", "3.6.9"]
    assert list(current.filter(releases)) == ["3.6.7", "3.6.9"]
    assert list(legacy.filter(releases)) == ["3.6.6"]
    [everything], [pygam] = (map(Requirement, extras[name]) for name in ("all", "pygam"))
    assert everything.extras == {"pygam", "dask", "formats"}
    assert [pygam.marker.evaluate({"python_version": v}) for v in ("3.14", "3.15")] == [True, False]


def test_every_failure_comes_with_a_command(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    lines = lines_of_doctor()
    failures = [place for place, line in enumerate(lines) if "not ok" in line]
    assert len(failures) >= 4
    assert all(lines[place + 2].strip().startswith("Run: ") for place in failures)
    assert "holds no R" in lines[failures[0] + 1]


def test_names_the_mismatch_of_a_new_rpy2_and_an_old_r(tmp_path, monkeypatch):
    failure = "raise Exception(\"symbol 'R_getVar' not found in library\")"
    fake_library(tmp_path, "rpy2-rinterface", "3.6.7", failure)
    monkeypatch.syspath_prepend(tmp_path)
    check = installation.check_rpy2(Check("R", "4.2.2"))
    assert all(part in check.problem for part in ("mismatch", "3.6.7", "4.2.2", "R_getVar"))
    assert "rpy2-rinterface==3.6.5" in check.remedy


def test_names_the_cpp_library_that_an_r_from_conda_needs(tmp_path, monkeypatch):
    clash = "raise OSError('libstdc++.so.6: version CXXABI_1.3.15 not found')"
    fake_library(tmp_path, "rpy2-rinterface", "3.6.7", clash)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/libstdc++.so.6").touch()
    monkeypatch.setattr(installation, "find_rscript", lambda: str(tmp_path / "lib/R/bin/Rscript"))
    check = installation.check_rpy2(Check("R", "4.6.1"))
    assert "newer C++ library" in check.problem
    assert check.remedy == f"export LD_PRELOAD={tmp_path.resolve()}/lib/libstdc++.so.6"


@pytest.mark.parametrize(
    ("rpy2", "r", "mismatched"),
    [
        ("3.6.6", "4.2.2", True),
        ("3.6.10", "4.4.3", True),
        ("3.6.5", "4.2.2", False),
        ("3.5.17", "4.2.2", False),
        ("3.6.5", "4.5.0", False),
        ("3.6.7", "4.5.0", False),
        ("3.6.5", "4.6.0", True),
    ],
)
def test_which_pairs_are_mismatched(rpy2, r, mismatched):
    assert bool(installation.version_mismatch(rpy2, r)) == mismatched


@pytest.mark.parametrize(
    ("code", "cause"), [("import os; os._exit(7)", "status 7"), ("1 / 0", "ZeroDivisionError")]
)
def test_a_library_that_is_installed_but_broken(tmp_path, monkeypatch, code, cause):
    fake_library(tmp_path, "fragile", "1.2", code)
    monkeypatch.syspath_prepend(tmp_path)
    check = check_library("Fragile", "fragile", "fragile>=1")
    assert (check.works, check.version) == (False, "1.2")
    assert cause in check.problem


@pytest.mark.mgcv
def test_the_installer_accepts_a_working_pair(request):
    script = request.config.rootpath / "tools" / "install-rpy2"
    done = subprocess.run([script, sys.executable], capture_output=True, text=True, check=True)
    assert done.stdout.endswith(f"starts R {session.package_version('base')}.\n")
