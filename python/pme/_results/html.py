"""A result as an HTML table, for notebooks."""

from collections.abc import Sequence
from html import escape

from pme._games.shares import Shares
from pme._results import text
from pme._results.study import Study


def render(outputs: Sequence[Shares], study: Study) -> str:
    """Return what `text.render` shows, with every name and note escaped."""
    parts = [f"<p><strong>{escape(text.heading(study))}</strong></p>"]
    for name, shares in zip(study.outputs or [None], outputs, strict=True):
        header, *rows = text.cells(shares, study)
        parts += [
            "<table>",
            "" if name is None else f"<caption>output {escape(name)}</caption>",
            f"<thead><tr>{_cells('th', header)}</tr></thead><tbody>",
            *(f"<tr>{_cells('th', row[:1])}{_cells('td', row[1:])}</tr>" for row in rows),
            "</tbody></table>",
            f"<p>{'<br>'.join(map(escape, text.summary(shares, study)))}</p>",
        ]
    return "\n".join(parts + [f"<p><em>note: {escape(note)}</em></p>" for note in study.notes])


def _cells(tag: str, cells: Sequence[str]) -> str:
    return "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
