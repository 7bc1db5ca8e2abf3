"""Control characters in names and labels never reach the terminal."""

import pickle
import unicodedata
import warnings

import pytest

from ivdose import BackendError, DataError, IvdoseWarning
from ivdose.terminal import printable


def test_every_control_character_is_escaped():
    controls = "".join(c for c in map(chr, range(0x300)) if unicodedata.category(c) == "Cc")
    assert printable(controls + "\u202e\u2066\udc80", keep_lines=False).isprintable()
    assert printable("a\x1b[2J\rb\nc") == "a\\x1b[2J\\rb\nc"


def test_letters_of_any_script_stay():
    text = "Süd, Омск, 東京, می\u200cخواهم, θ(a) − 1\u00a0kg, C:\\data"
    assert printable(text) == text


@pytest.mark.parametrize("kind", [DataError, BackendError, IvdoseWarning])
def test_errors_and_warnings_are_printable(kind):
    assert str(pickle.loads(pickle.dumps(kind("dose\x1b[2J")))) == "dose\\x1b[2J"


def test_python_prints_a_warning_escaped():
    with pytest.warns(IvdoseWarning) as caught:
        warnings.warn("dose\x07", IvdoseWarning, stacklevel=1)
    assert "dose\\x07" in warnings.formatwarning(caught[0].message, IvdoseWarning, "study.py", 1)
