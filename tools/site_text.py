"""A MkDocs hook that makes the site from text that is written to be read on GitHub.

The README becomes the home page. GitHub's notation for mathematics, a ``math`` fence or code
between dollar signs, becomes MathML, which browsers draw with no script and no network.
Pygments colours the code as the site is built, and its style sheet is added here.
"""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

_README = Path(__file__).parents[1] / "README.md"
_BLOCK = re.compile(r'<pre class="math"><code>(.*?)</code></pre>', re.DOTALL)
_INLINE = re.compile(r"\$<code>(.*?)</code>\$", re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """Add the code's colours, and the README, whose links out of the docs become plain text."""
    colours = "\n".join(HtmlFormatter(style="default").get_token_style_defs(".highlight"))
    files.append(File.generated(config, "highlight.css", content=colours))
    text = re.sub(r"\[([^]]+)\]\((?!docs/|http|#)[^)]+\)", r"\1", _README.read_text("utf-8"))
    files.append(File.generated(config, "index.md", content=text.replace("](docs/", "](")))
    return files


def on_page_content(page_html: str, **_: Any) -> str:
    """Typeset the formulas."""
    page_html = _BLOCK.sub(lambda found: _mathml(found[1], "block"), page_html)
    return _INLINE.sub(lambda found: _mathml(found[1], "inline"), page_html)


def _mathml(source: str, display: str) -> str:
    formula = convert(html.unescape(source).strip(), display=display)
    if "\\" in formula:  # the converter passes a command that it does not know straight through
        raise PluginError(f"Cannot typeset {source.strip()}")
    return formula
