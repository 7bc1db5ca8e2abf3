import os
from pathlib import Path

import pandas as pd
import pytest

REFERENCE = Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def reference():
    """Read one of R's stored outputs by name."""
    return lambda name: pd.read_csv(REFERENCE / f"{name}.csv")


@pytest.fixture(scope="session")
def jtpa_path():
    path = os.environ.get("IVDOSE_JTPA")
    if not path:
        pytest.skip("The JTPA data is not distributed. Set IVDOSE_JTPA to its path.")
    return Path(path)
