"""`ivdose.table`, read back from each of its formats."""

import csv
import shutil
import subprocess
from html.parser import HTMLParser

import docx
import numpy as np
import pytest

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
HOSTILE = r"=<b>&amp;|*_x_* $5% #{\input{y}}^~[1]"


@pytest.fixture(scope="module")
def fits(linear, roles):
    frame = linear(1000).assign(firm=np.arange(1000) % 50)
    plain = ivdose.fit(frame, **roles, assume="triangular")
    renamed = frame.rename(columns={"A": "[" + HOSTILE, "firm": "fi\x01rm"})
    design = {**roles, "treatment": "[" + HOSTILE, "fixed_effects": ["fi\x01rm"]}
    return {"(1)": plain, HOSTILE: ivdose.fit(renamed, **design, assume="triangular")}


@pytest.fixture(scope="module")
def table(fits):
    return ivdose.table(fits, [(1, 0), (99, 0)], title=HOSTILE, stars=True)


def test_the_cells_are_the_fits_own_numbers(fits):
    fit = fits["(1)"]
    frame = ivdose.table([fit, fit.two_stage()], (1, 0), level=0.8, digits=2).frame
    effect, slope = fit.contrast(1, 0, 0.8), fit.average_slope(level=0.8)
    line = fit.two_stage().at_level(0.8)
    cells = frame["(1)"].tolist()
    for row, found in (0, effect), (2, slope):
        assert cells[row] == f"{found.estimate:.2f}"
        assert cells[row + 1] == f"[{found.lower:.2f}, {found.upper:.2f}]"
    assert frame.loc["2SLS slope"].tolist() == [f"{line.estimate:.2f}"] * 2
    assert f"[{line.lower:.2f}, {line.upper:.2f}]" in cells
    assert frame.loc["First-stage F", "(2)"] == f"{line.first_stage_f:.1f}"
    assert frame.loc["Specification test, p", "(1)"] == f"{fit.assumption_test().p_value:.3f}"


def test_the_design_and_the_gaps_are_explained(table):
    assert table.frame.loc[r"Fixed effects: fi\x01rm"].tolist() == ["No", "Yes"]
    assert table.frame.loc["Clusters", HOSTILE].startswith("50 ")
    assert table.frame.loc["Dose: 99 against 0"].tolist() == ["n.i."] * 2
    assert table.frame.iloc[0, 0].endswith("***")
    assert "99 against 0: not identified (outside the observed doses)" in table.notes[1]


def test_a_rejected_assumption_is_noted(linear, roles):
    assert "Additivity is rejected" in ivdose.table(ivdose.fit(linear(), **roles)).notes[1]


def test_word_csv_and_html_hold_the_same_text(table, tmp_path):
    expected = [["", *table.frame], *table.frame.reset_index().to_numpy().tolist()]
    for suffix in "docx", "csv", "html", "md":
        table.save(tmp_path / f"t.{suffix}")
    grid = docx.Document(tmp_path / "t.docx").tables[0]
    assert [[cell.text for cell in row.cells] for row in grid.rows] == expected

    with open(tmp_path / "t.csv", encoding="utf-8", newline="") as stream:
        rows = list(csv.reader(stream))
    assert rows[0][2] == "'" + HOSTILE
    assert rows[1:3] == expected[1:3]

    texts, tags, parser = [], set(), HTMLParser()
    parser.handle_data, parser.handle_starttag = texts.append, lambda tag, _: tags.add(tag)
    parser.feed((tmp_path / "t.html").read_text("utf-8"))
    assert {cell for row in expected for cell in row if cell} <= set(texts)
    assert "b" not in tags


def test_markdown_keeps_its_columns_and_its_text(table):
    from markdown_it import MarkdownIt  # rich depends on it

    tokens = MarkdownIt().enable("table").parse(table.markdown())
    headings = [tokens[j + 1].children for j, each in enumerate(tokens) if each.type == "th_open"]
    assert ["".join(x.content for x in each) for each in headings] == ["", "(1)", HOSTILE]
    assert {x.type for x in headings[2]} == {"text"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed.")
@pytest.mark.parametrize("preamble", ["", r"\usepackage{booktabs}"])
def test_the_latex_compiles(fits, tmp_path, preamble):
    ivdose.table({HOSTILE: fits[HOSTILE]}, [(1, 0)], title=HOSTILE).save(tmp_path / "table.tex")
    body = r"\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(r"\documentclass{article}" + preamble + body)
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout


def test_bad_arguments_are_named(fits, table, tmp_path):
    with pytest.raises(ivdose.DataError, match="End it in"):
        table.save(tmp_path / "t.pdf")
    for given, text in ({}, "at least one"), ("fit.ivdose", "is a str"):
        with pytest.raises(ivdose.DataError, match=text):
            ivdose.table(given)
    with pytest.raises(ivdose.DataError, match="pairs of a dose"):
        ivdose.table(fits, [1, 2, 3])
