import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ivdose_paper.harness import tables

FIGURES = Path(__file__).parents[2] / "figures"
AWKWARD = pd.DataFrame(
    {
        "cost_% & $": [r"\input{x}", "[a]|b", "pi_9 #1 ~^ π"],
        "value": [-1234.56, np.nan, -0.001],
        "ok": [True, False, True],
    }
)


def test_cells_are_rounded_and_stay_text():
    assert tables.markdown(AWKWARD, 1).splitlines() == [
        r"| cost % \& \$    |    value | ok  |",
        r"| --------------- | -------: | --- |",
        r"| \\input{x}      | -1,234.6 | yes |",
        r"| &#91;a]\|b      |          | no  |",
        r"| pi_9 \#1 \~\^ π |      0.0 | yes |",
    ]


def test_our_figure_is_on_the_line_of_its_label_and_the_published_one_under_it():
    pairs = tables.Pair.each([-1234.4, 2], [np.nan, -3], digits=0)
    table = pd.DataFrame({"row": ["EST", "SD"], "a": pairs})
    assert tables.markdown(table).splitlines()[2] == "| EST | -1,234 (—) |"
    assert tables.latex(table, "").splitlines()[6:10] == [
        r"EST & $-$1,234 \\",
        r" & (---) \\ \addlinespace",
        r"SD & 2 \\",
        r" & ($-$3) \\ \addlinespace",
    ]


def test_names_and_labels_stay_text_in_latex():
    lines = tables.latex(AWKWARD, "25% of π_9", 1).splitlines()
    assert lines[2].startswith(r"25\% of $\pi$\_9\par")
    assert r"cost\\\% \& \$" in lines[5]
    assert lines[6:9] == [
        r"\textbackslash{}input\{x\} & $-$1,234.6 & yes \\",
        r"{[}a{]}\textbar{}b &  & no \\",
        r"pi\_9 \#1 \textasciitilde{}\textasciicircum{} $\pi$ & 0.0 & yes \\",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_every_table_compiles_and_fits_the_page(tmp_path):
    stored = [path.read_text("utf-8") for path in FIGURES.glob("*.tex")]
    assert len(stored) > 15
    fresh = [tables.latex(table, "± 1.96 SD") for table in (AWKWARD, pd.DataFrame(np.eye(20)))]
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    text = "\n".join([preamble, *stored, *fresh, r"\end{document}"])
    (tmp_path / "all.tex").write_text(text, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, check=True, input="")
    assert b"Overfull" not in (tmp_path / "all.log").read_bytes()
