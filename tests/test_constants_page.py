"""The page of constants holds each constant of the package, with its value and its reason."""

import importlib
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
HOOK = runpy.run_path(str(ROOT / "tools/site_constants.py"))


def test_the_page_lists_every_constant():
    page = HOOK["on_page_markdown"]((ROOT / "docs/constants.md").read_text("utf-8"))
    assert HOOK["MARKER"] not in page
    for path in (ROOT / "package").rglob("constants.py"):
        parts = path.relative_to(ROOT / "package").with_suffix("").parts
        names = [name for name in vars(importlib.import_module(".".join(parts))) if name.isupper()]
        assert [name for name in names if f"| `{name}` |" not in page] == []


def test_a_constant_keeps_its_written_value_and_its_reason(tmp_path):
    path = tmp_path / "constants.py"
    path.write_text('"""Title."""\nSHARE: float = 1 / 3\n"""One in\nthree."""\n')
    assert HOOK["constants_in"](path) == [HOOK["Constant"]("SHARE", "1 / 3", "One in three.")]


def test_a_constant_without_a_reason_is_refused(tmp_path):
    path = tmp_path / "constants.py"
    path.write_text('FIRST = 1\n"""Its reason."""\nSECOND = 2\n')
    with pytest.raises(ValueError, match="SECOND"):
        HOOK["constants_in"](path)
