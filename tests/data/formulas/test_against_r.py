"""Random formulas from the grammar span what R's model.matrix and fixest make of them.

Two spans are taken as equal if they have the same rank and leave the same sum of squares of a
random outcome. Where R has fixest, run this file as a script to rewrite r_answers.csv.
"""

import io
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
HERE = Path(__file__).parent
STORED = HERE / "r_answers.csv"
# R leaves out a redundant term in silence, and ivdose refuses it by name.
REDUNDANT = "adds nothing|is collinear|is constant|is determined by|twice|none is excluded"
SOUND_REFUSAL = re.compile(f"{REDUNDANT}|would depend on which|in place of a term")
# The formula's effects, and the same for model.matrix.
EFFECTS = {
    "": "1",
    "firm": "factor(firm)",
    "firm + h": "factor(firm) + factor(h)",
    "firm^b": "interaction(firm, b)",
    "floor(firm / 2)": "factor(floor(firm / 2))",
}


def table():
    """Drawn by `random`, whose stream no release changes."""
    rng, n = random.Random(0), 900
    d = pd.DataFrame({name: [round(rng.random(), 6) for _ in range(n)] for name in "xwmzuey"})
    d[["x", "w"]] = 1 + 2 * d[["x", "w"]]
    choices = {"g": "pqs", "h": range(3), "b": [False, True], "k": range(1, 10), "firm": range(6)}
    for name, values in choices.items():
        d[name] = [values[int(rng.random() * len(values))] for _ in range(n)]
    d["m"] = d.m.where(d.index % 15 > 0)
    return d.assign(a=3 * d.z + d.u + d.e, y=3 * d.z + 2 * d.u + d.y + d.x * d.w).round(6)


class Grammar:
    """Text with few brackets, so that precedence decides what it means. ⟨x^2⟩ is fixest's power."""

    def __init__(self, seed):
        self.rng = random.Random(seed)

    def pick(self, *choices):
        return choices[int(self.rng.random() * len(choices))]

    def fill(self, depth, *templates):
        """One template, in which each <rule> is replaced by a draw from that rule."""
        return re.sub(
            r"<([a-z]+)>", lambda rule: getattr(self, rule[1])(depth - 1), self.pick(*templates)
        )

    def number(self, depth):
        if depth <= 0:
            return self.pick("x", "w", "x", "w", "k", "h", "m", "b")
        return self.fill(
            depth,
            *(f"<number> {sign} <number>" for sign in "+-*"),
            *("<number> / w", "3 * <number> %% 2", "10 * k %/% 4 + <number>", "-k %% 4 - <number>"),
            *("-<number>^2", "2^-x * <number>", "x^w^0.5 / 2L * <number>", "w ** 2 - <number>"),
            *("(<number>)", "(<condition>) * <number>", "x * (<number> * !<condition>)"),
            *("log(1 + abs(<number>), 2)", "round(<number> / 1.7, 1)", "pmax(<number>, w, 1.5)"),
            *(
                "ifelse(<condition>, <number>, 1e-1)",
                "sin(<number>)",
                "x - median(<number>, na.rm = T)",
            ),
        )

    def condition(self, depth):
        if depth <= 0:
            leaves = ["b", "x > 2", "g == 'q'", 'g != "p"', "k %in% 2:5", "is.na(m)", "m <= 0.5"]
            return self.pick(*leaves, "g %in% c('p', 's')", "h == 1", "round(m) %in% c(1, 7)")
        return self.fill(
            depth,
            *("<condition> & <condition>", "<condition> | <condition>", "!<condition>"),
            *("(<condition>)", "x + <number> > 2.0123", "k %% 2 == 0 | <condition> & w < 2"),
        )

    def variable(self, depth):
        return self.fill(
            self.pick(1, 2, 3),
            *("x", "w", "x", "w", "k", "m", "g", "g", "b", "factor(h)", "as.factor(k %/% 4)"),
            *("I(<number>)", "I(<number>)", "I(<condition>)", "as.numeric(<condition>)", "I(x)"),
            *("⟨x^2⟩", "⟨log(w)^3⟩", "⟨k^0.5⟩", "scale(w)", "factor(<condition>)"),
            *("poly(x, 2)", "poly(k, 3, raw = TRUE)", "bs(w, df = 4)", "ns(x, 3)"),
            *("bs(x, knots = c(1.5, 2), degree = 1)", "ns(w, knots = 2)"),
            *("i(g)", "i(g, ref = 'q')", "i(h, 1)", "i(k, ref = 3:9)", "i(g, w)", "i(g, b)"),
            *("i(h, x, ref = TRUE)", "i(g, x, c('p', 's'))", "i(g, factor(h), ref = 'p')"),
        )

    def terms(self, depth):
        if depth <= 0:
            return self.variable(0)
        return self.fill(
            depth,
            *("<variable>", "<terms> + <terms>", "<terms> + <variable>", "<terms>:<variable>"),
            *("<terms> * <variable>", "(<terms>) * <variable>", "(<terms>):<variable>"),
            *("(<terms>) / <variable>", "<variable> / (<terms>)", "<variable> %in% (<terms>)"),
            *(
                "<terms> %in% g",
                "x * <variable> - x",
                "1 + w + <terms> - w",
                "(w + g + <variable>)^2",
            ),
        )

    def row(self):
        covariates, effects = self.terms(self.pick(1, 2, 2)), self.pick("", "", "", *EFFECTS)
        instruments = self.fill(
            1,
            *("z", "z", "z + ⟨z^2⟩", "z:<variable>", "z * <variable>", "z / <variable>"),
            *("z %in% g", "i(g, ref = 'p'):z", "i(h, z)", "poly(z, 2) + I(z > 0.5):b"),
        )
        formula = " | ".join(filter(None, [f"y ~ {covariates}", effects, f"a ~ {instruments}"]))
        as_in_lm = str.maketrans({"⟨": "I(", "⟩": ")"})
        return {
            "formula": re.sub("[⟨⟩]", "", formula),
            "covariates": covariates.translate(as_in_lm),
            "effects": EFFECTS[effects],
            "instruments": instruments.translate(as_in_lm),
        }


def in_r(script, folder, **options):
    d = table()
    d.assign(b=np.where(d.b, "TRUE", "FALSE")).to_csv(folder / "data.csv", index=False)
    done = subprocess.run(
        ["Rscript", script], cwd=folder, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def r_answers(seeds, folder):
    rows = [Grammar(seed).row() for seed in seeds]
    lines = ["\t".join(rows[0]), *("\t".join(row.values()) for row in rows)]
    (folder / "formulas.tsv").write_text("\n".join(lines) + "\n")
    (folder / "answers.R").write_text((HERE / "answers.R").read_text())
    return in_r("answers.R", folder)


def read_answers(text):
    return pd.read_csv(io.StringIO(text), skiprows=1)


def need_r_packages(*names, required_by):
    probe = ["Rscript", "-e", "; ".join(f"library({name})" for name in names)]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        reason = f"R, or its {' or '.join(names)}, is missing."
        assert os.environ.get(required_by) != "1", reason
        pytest.skip(reason)


def span(columns, outcome):
    """The rank of the columns, and the sum of squares that they leave."""
    design = np.column_stack(columns)
    design /= np.linalg.norm(design, axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(design, outcome, rcond=1e-10)
    return rank, np.sum((outcome - design @ slopes) ** 2)


def is_fitted_as_in_r(d, theirs):
    """Whether the formula is accepted. If so, it must agree with R."""
    roles = {"formula": theirs.formula, "missing": "drop"}
    try:
        sample = prepare(d, Roles.among(roles), linear=True)
    except ivdose.DataError as error:
        assert SOUND_REFUSAL.search(str(error)), (theirs.formula, error)  # noqa: PT017
        return False
    effects = [codes[:, None] == np.unique(codes) for codes in sample.effects]
    controls = [np.ones(len(sample)), sample.covariates.one_hot(), *effects]
    short = span(controls, sample.outcome)
    long = span([*controls, sample.instruments.one_hot()], sample.outcome)
    expected = (theirs.rows, theirs.controls_rank, theirs.controls_rss, theirs.rank, theirs.rss)
    assert (len(sample), *short, *long) == pytest.approx(expected, rel=1e-7), theirs.formula
    slope = ivdose.two_stage(d, **roles).estimate
    assert slope == pytest.approx(theirs.slope, rel=1e-6), theirs.formula
    return True


def assert_as_in_r(answers):
    d = table()
    fitted = answers[[is_fitted_as_in_r(d, theirs) for theirs in answers.itertuples()]]
    assert len(fitted) > 0.75 * len(answers)
    # fixest leaves lm in a few: it squares (x + w)^2, gives x:I(w > 2) one slope, and loses
    # columns where two bases meet. There ivdose follows lm, as is asserted above.
    is_same = np.isclose(fitted["fixest"], fitted["slope"], rtol=1e-6, atol=0)
    assert is_same.sum() > 0.9 * fitted["fixest"].count() > 0.6 * len(fitted)


def test_the_columns_span_those_of_rs_stored_answers():
    answers = read_answers(STORED.read_text())
    assert answers["formula"].tolist() == [Grammar(seed).row()["formula"] for seed in answers.index]
    assert_as_in_r(answers)


@pytest.mark.fixest
def test_other_formulas_span_what_r_gives_now(tmp_path):
    need_r_packages("fixest", required_by="IVDOSE_REQUIRE_NP")
    assert_as_in_r(read_answers(r_answers(range(1000, 1200), tmp_path)))


THROUGH_THE_PACKAGE = """
library(ivdose, lib.loc = "library")
library(splines)
d <- read.csv("data.csv")
for (formula in readLines("formulas.txt")) {
  answer <- tryCatch(
    suppressWarnings(two_stage(as.formula(formula), d, missing = "drop"))$estimate,
    ivdose_error = function(error) gsub("\\n", " ", conditionMessage(error))
  )
  cat(format(answer, digits = 12), "\\n")
}
"""


def test_the_rpackage_gives_the_slopes_of_rs_stored_answers(tmp_path):
    need_r_packages("reticulate", "generics", required_by="IVDOSE_REQUIRE_R")
    package = HERE.parents[2] / "r_bridge" / "rpackage"
    install = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "--no-test-load", "-l"]
    (tmp_path / "library").mkdir()
    subprocess.run([*install, tmp_path / "library", package], capture_output=True, check=True)
    answers = read_answers(STORED.read_text())
    (tmp_path / "formulas.txt").write_text("\n".join(answers["formula"]) + "\n")
    (tmp_path / "fit.R").write_text(THROUGH_THE_PACKAGE)
    printed = in_r("fit.R", tmp_path, env={**os.environ, "RETICULATE_PYTHON": sys.executable})
    fitted = 0
    for theirs, line in zip(answers.itertuples(), printed.splitlines(), strict=True):
        if not SOUND_REFUSAL.search(line) and "to fixest a power" not in line:
            assert float(line) == pytest.approx(theirs.slope, rel=1e-6), theirs.formula
            fitted += 1
    assert fitted > 0.65 * len(answers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        STORED.write_text(r_answers(range(150), Path(folder)))
