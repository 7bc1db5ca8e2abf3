"""The lessons are tested as the notebooks that the installed command writes."""

import json
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

import ivdose


@pytest.fixture(scope="session")
def solved_notebooks(tmp_path_factory):
    """The folder that ``ivdose lessons --solutions`` fills."""
    folder = tmp_path_factory.mktemp("solved")
    command = [sys.executable, "-m", "ivdose", "lessons", "--out", folder, "--solutions"]
    subprocess.run(command, check=True)
    return folder


@pytest.fixture
def run(solved_notebooks, tmp_path, monkeypatch):
    """Run a notebook's code in an empty folder, or only the cells that hold one of some words.

    The result has its variables, ``plots``, the names of its pictures, and ``warned``, the texts
    of ivdose's warnings. Every picture must show data in colour, but those named as ``greyscale``.
    """
    monkeypatch.chdir(tmp_path)

    def run_notebook(name, only=("",), greyscale=()):
        notebook = json.loads((solved_notebooks / f"{name}.ipynb").read_text(encoding="utf-8"))
        variables = {"__name__": "__main__"}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ivdose.IvdoseWarning)
            for cell in notebook["cells"]:
                code = "".join(cell["source"])
                if cell["cell_type"] == "code" and any(word in code for word in only):
                    exec(compile(code, f"{name}, {cell['id']}", "exec"), variables)
        pictures = list(Path().rglob("*.png"))
        for picture in pictures:
            coloured = np.ptp(imread(picture)[..., :3], axis=2) > 0.1
            assert (coloured.mean() > 0.001) != (picture.stem in greyscale), picture
        warned = [str(each.message) for each in caught if each.category is ivdose.IvdoseWarning]
        plots = {picture.stem for picture in pictures}
        return SimpleNamespace(**variables, plots=plots, warned=warned)

    return run_notebook
