"""From text in any encoding to UTF-8, with one kind of line end."""

import codecs
import re
from collections.abc import Sequence

from pme._cli import limits
from pme._support.notes import Notes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: How the files of other programs start.
_OTHER_FORMATS = {
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "SPSS": rb"\$FL[23]",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "R": rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]",
    "MATLAB": rb"MATLAB \d\.\d MAT-file",
    "HDF5 or NetCDF": rb"\x89HDF\r\n|CDF[\x01\x02\x05]",
    "NumPy": rb"\x93NUMPY",
    "Arrow (Feather)": rb"ARROW1\x00\x00",
    "SQLite": rb"SQLite format 3\x00",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
)


def as_utf8(content: bytes, outputs: Sequence[str], encoding: str | None, notes: Notes) -> bytes:
    """Return the text. The outputs' names guide the guess of a code page."""
    for kind, mark in _OTHER_FORMATS.items():
        if re.match(mark, content, re.DOTALL):
            raise ValueError(
                f"the file must be text, Parquet or xlsx; got a file of {kind}. Export it as CSV, "
                "or read it in Python and pass it to pme.from_data"
            )
    if encoding or b"\0" in content or not content.isascii():
        content = _decode(content, outputs, encoding, notes).encode(errors="backslashreplace")
        content = content.replace(codecs.BOM_UTF8, b"").replace("\u200b".encode(), b"")
    content = content.rstrip(b"\x1a\0")
    if b"\0" in content:
        raise ValueError("the file must be text, Parquet or xlsx; got other binary content")
    limits.require(len(content), 2 * limits.MOST_BYTES, "bytes as UTF-8")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _decode(content: bytes, outputs: Sequence[str], encoding: str | None, notes: Notes) -> str:
    marked = (name for mark, name in _MARKS.items() if content.startswith(mark))
    known = encoding or next(marked, _wide(content[:4000]))
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(
            f"--encoding must name an encoding, such as cp1252; got {encoding!r}"
        ) from None
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(
                f"the file must be valid {known}; got a fault at byte {error.start}"
            ) from None
    guess = _code_page(content, outputs)
    notes.add(
        f"the file is not UTF-8, and was read as {guess}; if names look wrong, pass --encoding"
    )
    return content.decode(guess, errors="backslashreplace")


def _wide(head: bytes) -> str | None:
    """Tell UTF-16 and UTF-32 without a mark by their zeros, of which digits have one or three."""
    zeros = [head[place::4].count(0) for place in range(4)]
    if 5 * sum(zeros) < len(head):
        return None
    if 5 * min(zeros[1:3]) > len(head) / 2:
        return "utf-32-be" if zeros[0] > zeros[3] else "utf-32-le"
    return "utf-16-be" if zeros[0] + zeros[2] > zeros[1] + zeros[3] else "utf-16-le"


def _code_page(content: bytes, outputs: Sequence[str]) -> str:
    """Guess a Windows code page. Only names and labels depend on it, never numbers."""
    head = content[:100_000]
    pages = [
        page
        for page in _CODE_PAGES
        if all(name in head.decode(page, "replace") for name in outputs)
    ]
    pages = pages or list(_CODE_PAGES)
    # Lone accents say too little for statistics; whole words of another script say enough.
    if words := re.findall(rb"[\x80-\xff]{3,}", head):
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words), cp_isolation=pages).best():
            return str(best.encoding)
    return pages[0]
