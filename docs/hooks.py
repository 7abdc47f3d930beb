"""MkDocs hooks: pages for the examples and CONTRIBUTING.md, and links within the reference.

An example with ``# %%`` cells is a study. Each cell's leading comment becomes text, and its code is
run, and shown with what it printed and drew.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
import warnings
from itertools import takewhile
from pathlib import Path

import matplotlib.pyplot as plt
from mkdocs.structure.files import File

import pme

ROOT = Path(__file__).resolve().parents[1]


def on_files(files, config):
    """Add the pages whose sources lie outside the manual's folder."""
    contributing = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    made = {"CONTRIBUTING.md": contributing.replace("](docs/", "](")}
    for script in sorted((ROOT / "examples").glob("*.py")):
        source = script.read_text(encoding="utf-8")
        if "\n# %%\n" in source:
            made |= _study(script, source)
        else:
            made[f"examples/{script.stem}.md"] = f"# {script.name}\n\n```python\n{source}```\n"
    for script in sorted((ROOT / "examples").glob("*.sh")):
        made |= _shell_study(script)
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, **_):
    """Point links that leave the manual's folder at the pages made above."""
    markdown = re.sub(r"\]\(\.\./(examples/\w+)\.(?:py|sh)\)", r"](\1.md)", markdown)
    return markdown.replace("](../CONTRIBUTING.md", "](CONTRIBUTING.md")


def on_page_content(html, **_):
    """Link the names that docstrings quote to their entries on the same page."""

    def link(found):
        target = f"pme.{found[1]}"
        return f'<a href="#{target}">{found[0]}</a>' if f'id="{target}"' in html else found[0]

    # Result.johnson, which docstrings also quote, is not the function of that name.
    return re.sub(r"(?:(?<=[ (\n])|(?<=<p>))<code>(?!johnson)([\w.]+)</code>", link, html)


def _study(script, source):
    """Run a study, and return its page and figures by path."""
    head, *cells = source.split("\n# %%\n")
    _, docstring, imports = head.split('"""', 2)
    title, _, summary = docstring.partition("\n")
    page = [f"# {title.rstrip('.')}", summary, f"Run it with `python examples/{script.name}`."]
    made, namespace = {}, {"__name__": "__main__", "__file__": str(script)}
    plt.switch_backend("agg")
    with _elsewhere(), warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", pme.PmeWarning)  # They are printed with the result.
        for cell in (imports, *cells):
            text, code = _parts(cell)
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, script, "exec"), namespace)
            page.append(text)
            if code:
                page.append(f"```python\n{code}\n```")
            if printed.getvalue():
                page.append(f"```text\n{printed.getvalue()}```")
            for number in plt.get_fignums():
                name, image = f"{script.stem}_{len(made)}.png", io.BytesIO()
                plt.figure(number).savefig(image, dpi=150)
                made[f"examples/{name}"] = image.getvalue()
                page.append(f"![The figure that this code draws]({name})")
            plt.close("all")
        made |= _reports(page)
    text = re.sub(r"\]\((\w+)\.py\)", r"](\1.md)", "\n\n".join(page))
    return made | {f"examples/{script.stem}.md": text.replace("](../docs/", "](../")}


def _shell_study(script):
    """Run a study in the shell, cell by cell, and return its page and reports by path."""
    head, *cells = script.read_text(encoding="utf-8").split("\n# %%\n")
    text, setup = _parts(head.partition("\n")[2])
    title, _, summary = text.partition("\n")
    page = [f"# {title.rstrip('.')}", summary, f"Run it with `bash examples/{script.name}`."]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {
        "env": os.environ | {"PATH": path},
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
    }
    with _elsewhere():
        subprocess.run(["bash", "-c", setup], check=True)
        for text, code in map(_parts, cells):
            done = subprocess.run(
                ["bash", "-eo", "pipefail", "-c", code], cwd="output", check=True, **options
            )
            page += [text, f"```sh\n{code}\n```", f"```text\n{done.stdout}```" * bool(done.stdout)]
        return _reports(page) | {f"examples/{script.stem}.md": "\n\n".join(page)}


def _parts(cell):
    """Return a cell's leading comment as text, and its code."""
    lines = cell.strip().splitlines()
    text = list(takewhile(lambda line: line.startswith("#"), lines))
    return "\n".join(line[2:] for line in text), "\n".join(lines[len(text) :]).strip()


def _reports(page):
    """Return the reports that a study has written, and link its page to them."""
    paths = sorted(Path("output").glob("*.html"))
    page += [f"[Open the report](report_{path.name})." for path in paths]
    return {f"examples/report_{path.name}": path.read_bytes() for path in paths}


@contextlib.contextmanager
def _elsewhere():
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)
