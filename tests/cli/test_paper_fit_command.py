"""``ivdose paper-fit``."""

import numpy as np
import pandas as pd

import ivdose


def test_it_writes_and_prints_the_numbers_of_the_function(run):
    roles = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]
    asked = ["--at", "0.6,0", "--over", 0.4, 0.8, "--weighting", "Z", "--seed", 3]
    code, out, err = run("paper-fit", "data.csv", *roles, *asked)
    draw = ivdose.simulate("paper", 1500)
    paper = ivdose.paper_fit(draw.frame, **draw.roles, over=(0.4, 0.8), weighting="Z", seed=3)
    assert code == 0
    written = pd.read_csv("ivdose-output/paper_curve.csv")
    np.testing.assert_allclose(written["estimate"], paper.curve([0.6, 0])["estimate"])
    assert f"{written['estimate'][0]:.4g}" in out
    assert "outside the doses that were tested" in out
    assert "paper_relevance.csv, paper_scores.csv, paper_fit.png" in err
