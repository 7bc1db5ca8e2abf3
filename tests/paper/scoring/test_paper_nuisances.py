import numpy as np
import pytest

from ivdose.paper.scoring.paper_nuisances import _quantiles


@pytest.mark.parametrize("shape", [(7,), (7, 13)])
@pytest.mark.parametrize("repeats", [[1] * 7, [3, 1, 40, 2, 1, 9, 5]])
def test_quantiles_of_repeated_rows_are_those_of_the_copies(shape, repeats):
    values, shares = np.random.default_rng(0).normal(size=shape), np.linspace(0, 1, 41)
    expected = np.quantile(np.repeat(values, repeats, axis=0), shares)
    np.testing.assert_allclose(_quantiles(values, np.array(repeats), shares), expected, atol=1e-14)
