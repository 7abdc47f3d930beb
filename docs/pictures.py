"""Redraws the pictures that follow a page's code, from that code: ``make pictures``."""

import contextlib
import os
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
PAGES = ("README.md", "docs/index.md", "docs/results.md")
CODE_OR_PICTURE = re.compile(r"^```python\n(.*?)^```|^!\[.*?\]\((\S+)\)", re.MULTILINE | re.DOTALL)

plt.switch_backend("agg")
with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
    os.chdir(folder)  # The pages write files of their own.
    stack.callback(os.chdir, ROOT)
    for page in (ROOT / name for name in PAGES):
        namespace = {"__name__": "__main__"}
        for code, picture in CODE_OR_PICTURE.findall(page.read_text(encoding="utf-8")):
            exec(code, namespace)
            if picture:
                plt.savefig(page.parent / picture, dpi=130)
