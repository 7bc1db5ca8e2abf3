"""Every example in the README and the docs runs, and the API page is complete.

The pages under docs/lessons are run as scripts, by tests/lessons.
"""

import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import ivdose

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MAPS = ["paper-map.md", "contributing.md"]
NEEDS_R = re.compile(r"""ivdose_r|backend=["']r["']|crosscheck\(|ivdose crosscheck""")


def cases():
    for page in PAGES:
        examples = EXAMPLE.findall(page.read_text("utf-8"))
        needs_r = any(NEEDS_R.search(code) for _, code in examples)
        if examples:
            yield pytest.param(examples, id=page.name, marks=[pytest.mark.mgcv] * needs_r)


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize("examples", list(cases()))
def test_a_pages_examples_run_in_order(examples, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "example"}, ""
    for language, code in examples:
        if language == "python":
            exec(code, names)
            continue
        for command in re.findall(r"^\$ (.*)", code, re.MULTILINE):
            words = [sys.executable, "-m", *shlex.split(command)]
            done = subprocess.run(words, capture_output=True, text=True, check=False)
            assert done.returncode == 0, done.stderr
            printed += done.stdout
    assert printed or capsys.readouterr().out or os.listdir(tmp_path)


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^::: ivdose\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(ivdose.__all__)


def test_the_readmes_links_resolve():
    links = re.findall(r"\]\((?!http)([^)#]+)", PAGES[0].read_text("utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_the_paths_that_the_docs_name_exist():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in MAPS)
    paths = set(re.findall(r"`((?:\w+/)+(?:\w+\.\w+)?|\w+\.py)`", text)) - {"site/"}
    assert len(paths) > 30
    homes = ROOT, ROOT / "package" / "ivdose"
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_the_layout_shows_every_folder():
    diagram = (ROOT / "docs/contributing.md").read_text("utf-8").split("```")[1]
    folders = [path.parent.name for path in (ROOT / "package/ivdose").glob("*/**/__init__.py")]
    assert [name for name in folders if f"{name}/" not in diagram] == []


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize("assume", ["additive", "triangular"])
def test_the_page_on_saved_fits_names_every_array(assume, tmp_path):
    draw = ivdose.simulate("paper", 1000)
    ivdose.fit(draw.frame, **draw.roles, assume=assume).save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        stored = {Path(name).name.removesuffix(".npy") for name in archive.namelist()}
    page = (ROOT / "docs/saved-fits.md").read_text("utf-8")
    assert stored <= set(re.findall(r"[`/]([\w.]+)`", page))


def test_the_version_is_the_same_everywhere():
    assert f'version = "{ivdose.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"\nversion: {ivdose.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_nothing_advises_installing_ivdose_from_an_index():
    """The project is on none, so its name there would fetch nothing, or a stranger's package."""
    advice = re.compile(
        r"""(?:pip3?|pipx|conda|uv) (?:install|add) (?:-\S+ )*['"]?ivdose(?![\w/])"""
    )
    files = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    for folder in "package", "r_bridge", "replication":
        files += [
            path for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".R", ".Rd")
        ]
    assert [path.name for path in files if advice.search(path.read_text("utf-8"))] == []
