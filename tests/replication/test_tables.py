import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from ivdose_paper.harness import tables

AWKWARD = pd.DataFrame(
    {
        "cost_% & $": [r"\input{x}", "[a]|b", "pi_9 #1 ~^ π"],
        "value": [-1234.56, np.nan, -0.001],
        "ok": [True, False, True],
    }
)


def test_markdown_keeps_its_columns():
    assert tables.markdown(AWKWARD, 1).splitlines() == [
        r"| cost % & $   |    value | ok  |",
        r"| ------------ | -------: | --- |",
        r"| \\input{x}   | -1,234.6 | yes |",
        r"| \[a]\|b      |          | no  |",
        r"| pi_9 #1 ~^ π |      0.0 | yes |",
    ]


def test_a_pair_is_side_by_side_in_markdown_and_stacked_in_latex():
    table = pd.DataFrame({"a": tables.Pair.each([-1234.4, 2], [np.nan, 3], digits=0)})
    assert tables.markdown(table).splitlines()[2:] == ["| -1,234 (—) |", "|      2 (3) |"]
    assert r"\shortstack[r]{\strut $-$1,234\\(---)} \\" in tables.latex(table, "")


def test_names_and_labels_stay_text_in_latex():
    lines = tables.latex(AWKWARD, "25% of π_9", 1).splitlines()
    assert r"\caption{25\% of $\pi$\_9} \\" in lines
    assert r"\shortstack{cost\\\%\\\&\\\$}" in lines[4]
    assert lines[6:9] == [
        r"\textbackslash{}input\{x\} & $-$1,234.6 & yes \\",
        r"{[}a{]}\textbar{}b &  & no \\",
        r"pi\_9 \#1 \textasciitilde{}\textasciicircum{} $\pi$ & 0.0 & yes \\",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    text = "\n".join([preamble, tables.latex(AWKWARD, "± 1.96 SD"), r"\end{document}"])
    (tmp_path / "table.tex").write_text(text, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "table.tex"], cwd=tmp_path, check=True, input="")
    assert (tmp_path / "table.pdf").read_bytes().startswith(b"%PDF")
