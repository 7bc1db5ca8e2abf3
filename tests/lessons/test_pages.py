"""The rendered pages hold their scripts' code and prose. Their numbers are not compared."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
tool = SimpleNamespace(**runpy.run_path(str(ROOT / "tools" / "render_pages.py")))

SCRIPT = """\
# %% [markdown]
# $$x^2$$

# %% A line
import warnings
from matplotlib.figure import Figure
import ivdose

warnings.warn("Take care", ivdose.IvdoseWarning)
print(6 * 7)
Figure().savefig("line.png")

# %% [markdown]
# ## Solution
#
# Six sevens.
"""


@pytest.mark.parametrize("script", tool.SCRIPTS, ids=lambda script: script.stem)
def test_a_page_is_not_stale(script):
    page = tool.page_of(script).read_text(encoding="utf-8")
    assert tool.without_results(page) == tool.compose(script), "Run `make pages`."
    assert "```text" in page


def test_the_folder_holds_the_pages_and_their_pictures_and_no_more():
    pages = [tool.page_of(script) for script in tool.SCRIPTS]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    wanted = {page.name for page in pages} | tool.pictures(text)
    assert {path.name for path in tool.PAGES.iterdir()} == wanted


def test_a_page_shows_what_its_script_prints_warns_and_draws(tmp_path, monkeypatch):
    monkeypatch.setitem(tool.render.__globals__, "PAGES", tmp_path)
    script = tmp_path / "example.py"
    script.write_text(SCRIPT)
    page = tool.render(script)
    assert "```math\nx^2\n```" in page
    lesson, folded = page.split('<details markdown="1">')
    assert lesson.endswith("```text\nWarning: Take care\n42\n```\n\n![A line](line.png)\n\n")
    assert folded == "\n<summary>Solution</summary>\n\nSix sevens.\n\n</details>\n"
    assert (tmp_path / "line.png").exists()
    assert tool.without_results(page) == tool.compose(script)
    script.write_text(SCRIPT.replace("6 * 7", "7 * 6"))
    assert tool.without_results(page) != tool.compose(script)
