"""Our copy of R's random stream against the output of real R, in ``reference/``."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from ivdose_paper.authors_draws import AuthorsDraws
from ivdose_paper.r_random import RGenerator

LINES = (Path(__file__).parent / "reference" / "draws.txt").read_text().splitlines()
FROM_R = {name: list(map(int, numbers)) for name, *numbers in map(str.split, LINES)}


def as_r_shows(positions):
    drawn = positions + 1
    return [drawn @ (np.arange(1, len(drawn) + 1) % 1000), *drawn[-3:]]


@pytest.mark.parametrize("seed", [0, 1, 2025, -7, 2**31 - 1])
def test_samples_are_those_of_r(seed):
    generator = RGenerator(seed)
    for n in 1, 2, 3, 1024, 1025, 32768, 32769, 70000:
        assert as_r_shows(generator.with_replacement(n, 700)) == FROM_R[f"with_{seed}_{n}"]
        found = generator.without_replacement(n, min(n, 2000))
        assert as_r_shows(found) == FROM_R[f"without_{seed}_{n}"]
        generator.skip_normals(3)


@pytest.mark.parametrize(("with_covariate", "normals"), [(False, 0), (True, 6)])
def test_the_bootstrap_samples_and_splits_are_those_of_r(with_covariate, normals):
    for s, draw in enumerate(islice(AuthorsDraws(9223, 2025, with_covariate), 3), start=1):
        assert as_r_shows(draw.rows) == FROM_R[f"rows_{normals}_{s}"]
        assert as_r_shows(draw.splits.fold) == FROM_R[f"fold_{normals}_{s}"]
        for k, mask in enumerate(draw.splits.integral, start=1):
            assert as_r_shows(np.flatnonzero(mask)) == FROM_R[f"integral_{normals}_{s}_{k}"]


@pytest.mark.parametrize(("population", "size"), [(0, 0), (3, 4), (10**7 + 1, 1)])
def test_draws_that_would_not_be_r_s_are_refused(population, size):
    with pytest.raises(ValueError, match="items"):
        RGenerator(0).without_replacement(population, size)
