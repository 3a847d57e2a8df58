from pathlib import Path

from . import pages

for name, text in pages().items():
    (Path(__file__).parents[1] / name).write_text(text, "utf-8", newline="\n")
