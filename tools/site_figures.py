"""A MkDocs hook that puts ``figures/`` in the site.

Pages link to ``../figures/NAME``, which works in the repository, and no picture is stored twice.
"""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

_FOLDER = Path(__file__).parents[1] / "figures"


def on_files(files: Files, config: Any) -> Files:
    """Add the pictures and the numbers, and the tables as pages outside the menu."""
    for path in sorted(_FOLDER.iterdir()):
        if path.suffix in (".png", ".csv", ".json", ".md"):
            name, unlisted = f"figures/{path.name}", InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, name, abs_src_path=str(path), inclusion=unlisted))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """In the site, the folder lies inside the docs."""
    return markdown.replace("../figures/", "figures/")
