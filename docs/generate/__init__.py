"""Makes the manual's reference pages from the code. `python -m docs.generate` remakes them."""

from . import api, commands, keys

_NOTICE = "<!-- Do not edit. `python -m docs.generate` makes this page from the code. -->"


def pages() -> dict[str, str]:
    """The text of each page, by its name. Raises `Undescribed` for a missing docstring."""
    blocks = {
        "commands.md": commands.page(),
        "bench-file.md": keys.bench_page(),
        "campaign-file.md": keys.campaign_page(),
        "api.md": api.page(),
    }
    return {name: "\n\n".join([_NOTICE, *filter(None, own)]) + "\n" for name, own in blocks.items()}
