"""Settings for Sphinx. Build the site with `sphinx-build -W docs dist/manual`.

The pages are plain Markdown, written to be read as files. The hook below adapts them to a site.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

project = "hwctl"
extensions = ["myst_parser"]
source_suffix = {".md": "markdown", ".myst": "markdown"}
exclude_patterns = ["examples", "generate"]
myst_heading_anchors = 3
myst_enable_extensions = ["html_image"]
smartquotes = False  # or a key's "value" and an --option could not be copied
highlight_language = "text"

html_theme = "furo"
html_title = "hwctl"
html_show_copyright = False
html_copy_source = False


_PROTOCOL = Path(__file__).parents[1] / "firmware_protocol.md"


def _adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "protocol":
        app.env.note_dependency(_PROTOCOL)
        text = _PROTOCOL.read_text("utf-8")
        source[0] = text.replace("](docs/", "](").replace("```transcript", "```text")
    source[0] = source[0].replace("(../firmware_protocol.md", "(protocol.myst")
    if name == "index":
        source[0] += "".join(map(_contents, source[0].split("\n## ")[1:]))


def _contents(group: str) -> str:
    """The sidebar has the groups and the pages that the index lists."""
    caption = group.partition("\n")[0]
    pages = re.findall(r"^- \[(.*?)\]\((.*?)\)", group, re.M)
    entries = "".join(f"{title} <{page}>\n" for title, page in pages)
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _adapt_page)
