"""`ivdose.table`, read back from each of its formats."""

import csv
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import docx
import numpy as np
import pandas as pd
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
    assert "99 against 0: not identified (outside the observed doses)" in " ".join(table.notes)


def test_a_rejected_assumption_is_noted(linear, roles):
    assert "Additivity is rejected" in ivdose.table(ivdose.fit(linear(), **roles)).notes[1]


def test_a_comparison_has_a_column_of_its_own_limits(tmp_path):
    data = ivdose.simulate("many", 600)
    both = ivdose.compare(data.frame, **data.roles)
    both.save(tmp_path / "both.ivdose")
    groups = both.subgroups("group")

    def limits(comparison):
        found = comparison.contrast(0.5, -0.5, 0.9)
        return f"[{found.lower:.3f}, {found.upper:.3f}]"

    for given in both, ivdose.load(tmp_path / "both.ivdose"):
        table = ivdose.table(given, (0.5, -0.5), level=0.9)
        assert list(table.frame) == ["Limits", "additive", "triangular", "separable"]
        assert table.frame.iloc[0, 0] == limits(both)
        assert table.frame.iloc[1, 2] == limits(both.fits["triangular"])
        assert table.frame.loc["Observations"].tolist() == ["600", "", "", ""]
        assert "Column Limits: Additivity is" in " ".join(table.notes)
    assert "additive" not in both.fits.made  # the slow estimator was not fitted
    by_group = ivdose.table({"All": both, "In": groups}, (0.5, -0.5), level=0.9).frame
    assert list(by_group) == ["All", "In: a", "In: b"]
    assert by_group.iloc[0].tolist() == list(map(limits, [both, *groups.fits.values()]))


def test_a_fit_for_part_of_the_population_says_so():
    frame = draw(0, rows=2000).assign(x=lambda f: f.index % 2)
    frame["a"] -= frame.x * frame.z / 10  # where x is 1, the instrument does nothing
    fit = ivdose.fit(frame, formula="y ~ x | a ~ z", assume="separable")
    parts = {"given": fit.given({"x": 0}), "reached": fit.reached()}
    cells = ivdose.table({"all": fit, **parts}, (1, 0)).frame
    assert cells.loc["Subgroup"].astype(bool).tolist() == [False, True, True]
    for heading, part in parts.items():
        assert cells[heading].iloc[0] == f"{part.contrast(1, 0).estimate:.3f}"


def test_word_csv_and_html_hold_the_same_text(table, tmp_path):
    expected = [["", *table.frame], *table.frame.reset_index().to_numpy().tolist()]
    for suffix in "docx", "csv", "html", "md":
        table.save(tmp_path / f"t.{suffix}")
    grid = docx.Document(tmp_path / "t.docx").tables[0]
    assert [[cell.text for cell in row.cells] for row in grid.rows] == expected

    with open(tmp_path / "t.csv", encoding="utf-8", newline="") as stream:
        rows = list(csv.reader(stream))
    assert rows[0][2] == "'" + HOSTILE
    assert ["Instruments", "Z", "Z"] in rows
    assert rows[[row[0] for row in rows].index("Dose")][2] == "[" + HOSTILE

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
    assert not re.search(r"(?<!\\)\\[\[(]", table.markdown())  # mathematics in R Markdown


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed.")
@pytest.mark.parametrize("preamble", ["", r"\usepackage{booktabs,graphicx}"])
def test_the_latex_compiles(fits, tmp_path, preamble):
    table = ivdose.table({HOSTILE: fits[HOSTILE]}, [(1, 0)], title=HOSTILE, label="tab:a_1")
    table.save(tmp_path / "table.tex")
    body = r"\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(r"\documentclass{article}" + preamble + body)
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout
    assert not preamble or b"Overfull" not in done.stdout
    assert r"\newlabel{tab:a_1}{{1}" in (tmp_path / "paper.aux").read_text()


def test_bad_arguments_are_named(fits, table, tmp_path):
    with pytest.raises(ivdose.DataError, match="End it in"):
        table.save(tmp_path / "t.pdf")
    for given, text in ({}, "at least one"), ("fit.ivdose", "is a str"):
        with pytest.raises(ivdose.DataError, match=text):
            ivdose.table(given)
    with pytest.raises(ivdose.DataError, match="pairs of a dose"):
        ivdose.table(fits, [1, 2, 3])
    with pytest.raises(ivdose.DataError, match="not 'ols'"):
        ivdose.table(fits, include="ols")
    with pytest.raises(ivdose.DataError, match="key for LaTeX"):
        ivdose.table(fits, label="}")


def draw(seed, direct=0.0, effect=0.0, rows=600):
    z, z2, u, noise = np.random.default_rng(seed).normal(size=(4, rows))
    frame = pd.DataFrame({"z": 10 * z, "z2": z2, "a": z + z2 + u, "w": 1 + np.arange(rows) % 3})
    y = effect * frame["a"] + direct * (z - z2) + u + noise
    return frame.assign(y=y, plant=np.arange(rows) % 100, county=np.arange(rows) % 50)


@pytest.mark.parametrize(("direct", "effect"), [(0, 0.08), (0.2, 0), (0.12, 0.1)])
def test_two_stars_mean_that_the_printed_interval_excludes_zero(direct, effect):
    lines = [
        ivdose.two_stage(draw(j, direct, effect), formula="y ~ 1 | a ~ z + z2") for j in range(8)
    ]
    for slope, _, limits in ivdose.table(lines, stars=True).frame.iloc[:3].to_numpy().T:
        assert slope.endswith("**") == (limits.count("-") != 1)


def test_a_line_names_its_design():
    plain = ivdose.two_stage(draw(0), formula="y ~ 1 | a ~ z")
    design = {"cluster": "county", "sample_weight": "w"}
    full = ivdose.two_stage(draw(0), formula="y ~ z2 | plant | a ~ z", **design)
    assert ivdose.table([plain, full]).frame.loc["Outcome":].T.to_dict("list") == {
        "Outcome": ["y", "y"],
        "Dose": ["a", "a"],
        "Estimator": ["2SLS", "2SLS"],
        "Instruments": ["z", "z"],
        "Covariates": ["None", "z2"],
        "Fixed effects: plant": ["No", "Yes"],
        "Weighted by": ["", "w"],
        "Clusters": ["", "50 (county)"],
        "Observations": ["600", "600"],
    }


def test_the_csv_holds_the_numbers_of_plain_regressions_even_for_a_saved_fit(tmp_path):
    frame = draw(1, effect=-1)
    fit = ivdose.fit(frame, formula="y ~ 1 | a ~ z + z2", assume="separable")
    fit.save(tmp_path / "fit.ivdose")
    include = ["least_squares", "first_stage", "reduced_form"]
    table = ivdose.table(ivdose.load(tmp_path / "fit.ivdose"), (1, 0), stars=True, include=include)
    table.save(tmp_path / "t.csv")
    cells = pd.read_csv(tmp_path / "t.csv", index_col=0)["(1)"]

    for label, outcome, columns in (
        ("First stage: z", "a", ["z", "z2"]),
        ("Reduced form: z2", "y", ["z2", "z"]),
        ("Least squares slope", "y", ["a"]),
    ):
        design = frame[columns].assign(one=1).to_numpy()
        loadings = np.linalg.pinv(design)
        residuals = frame[outcome] - design @ loadings @ frame[outcome]
        error = np.linalg.norm(loadings[0] * residuals) * np.sqrt(600 / (599 - len(columns)))
        assert float(cells[label]) == pytest.approx(loadings[0] @ frame[outcome])
        assert float(cells[f"{label}, standard error"]) == pytest.approx(error)
        assert table.frame.loc[label, "(1)"] == f"{float(cells[label]):.3f}***"
    assert float(cells["a: 1 against 0, lower"]) == pytest.approx(fit.contrast(1, 0).lower)
    assert float(cells["2SLS slope, upper"]) == fit.two_stage().upper
    assert cells["Observations"] == "600"


def test_close_doses_keep_their_own_labels_and_no_title_is_none(fits):
    table = ivdose.table(fits["(1)"], [(1234567, 0.1), (1234567.5, 0.1)], title=None)
    assert table.frame.index[:2].tolist() == ["A: 1234567 against 0.1", "A: 1234567.5 against 0.1"]
    assert "None" not in table.markdown().splitlines()[0]


def test_files_are_replaced_together_or_not_at_all(fits, tmp_path):
    table = ivdose.table(fits["(1)"].two_stage(), title="XML forbids \uffff")
    (tmp_path / "t.md").write_text("earlier")
    (tmp_path / "taken.docx").mkdir()
    with pytest.raises(ivdose.DataError, match=r"taken\.docx"):
        table.save(tmp_path / "t.md", tmp_path / "taken.docx")
    assert (tmp_path / "t.md").read_text() == "earlier"
    table.save(tmp_path / "t.md", tmp_path / "t.docx")
    assert docx.Document(tmp_path / "t.docx").paragraphs[0].text == r"XML forbids \uffff"
    assert sorted(os.listdir(tmp_path)) == ["t.docx", "t.md", "taken.docx"]
