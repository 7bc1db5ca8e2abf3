import pytest

import ivdose


@pytest.fixture(scope="package")
def awkward_fit():
    """Hostile names, and a stretch that is not identified."""
    names = {"Y": "<script>alert(1)</script> $x_{", "A": r"$\bad$ & dose", "Z": "=cmd|'z'"}
    frame = ivdose.simulate("binary_instrument", 3000).frame.rename(columns=names)
    with pytest.warns(ivdose.IvdoseWarning):
        return ivdose.fit(frame, outcome=names["Y"], treatment=names["A"], instruments=[names["Z"]])
