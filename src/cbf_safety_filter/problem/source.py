"""The text of a problem file, however it was saved, and complaints that point into it."""

from __future__ import annotations

import codecs
import difflib
import os
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from ..core import limits
from ..core.errors import BadInput
from . import sizes

DASHES = "−‐‑‒–—﹣－"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SHOWN = 100  # characters of the user's text in a message


class Located(BadInput):
    """A complaint that already names its file and line."""


@dataclass(frozen=True)
class Source:
    path: str
    text: str

    @staticmethod
    def read(path: str | os.PathLike[str]) -> Source:
        try:
            with open(path, "rb") as file:
                data = file.read(sizes.FILE_BYTES + 1)
            limits.at_most(len(data), sizes.FILE_BYTES, "the size in bytes (at least)")
        except OSError as error:
            raise Located(f"{path}: {error.strerror}") from None
        except ValueError as error:
            raise Located(f"{path}: {error}") from None
        return Source(str(path), _tidy(decoded(data)))

    def error(self, index: int, complaint: str) -> Located:
        """The complaint, with the file, and the number and text of the line at a position."""
        index = min(index, len(self.text.rstrip()))
        before, after = self.text[:index].rpartition("\n")[2], self.text[index:].partition("\n")[0]
        number = self.text.count("\n", 0, index) + 1
        line = (before if len(before) < _SHOWN else "..." + before[-_SHOWN // 2 :]) + after
        shown = f"\n  line {number} | {_printable(line.strip(' '))}" if line.strip() else ""
        return Located(f"{self.path}:{number}: {complaint}{shown}")


def quoted(text: str) -> str:
    """The user's text for a message: short, and with nothing that a terminal would act on."""
    return f"`{_printable(text)}`"


def suggestion(word: str, known: Collection[str], otherwise: str = "") -> str:
    """The likely fix for a word that is not among the known ones."""
    by_case = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(word.casefold()[:_SHOWN], by_case, n=1):
        return f"did you mean `{by_case[close[0]]}`?"
    return f"{otherwise or 'expected'} one of: {_printable(', '.join(known), 200) or '(none)'}"


def _printable(text: str, length: int = _SHOWN) -> str:
    short = text if len(text) <= length else text[:length] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in short)


def decoded(data: bytes) -> str:
    """From UTF-8, UTF-16, UTF-32 or the Western code page of Windows."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if data[:200].count(0) > len(data[:200]) // 4:  # UTF-16 without its mark
        little = data[1:200:2].count(0) > data[0:200:2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", errors="replace")
    return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    """Line by line, since a file that two editors have saved can be in both encodings."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _tidy(text: str) -> str:
    """Undo what editors, word processors and web pages do to text. Lines keep their numbers."""
    text = unicodedata.normalize("NFC", text)
    text = re.sub("[\ufeff\u200b-\u200f\u2060\u00ad]|\x1a\\Z", "", text)
    text = re.sub("\r\n?", "\n", text)
    text = re.sub("[\u00a0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\x85]", " ", text)
    text = re.sub(f"(?m)^( *)[{DASHES}•](?= )", r"\1-", text)
    text = re.sub("(?m)^```[a-z]* *$", "", text)
    if text.lstrip().startswith("{"):  # JSON, where indentation means nothing
        return text.replace("\t", " ")
    return "\n".join(map(_without_harmless_tabs, text.split("\n")))


def _without_harmless_tabs(line: str) -> str:
    """Tabs that indent a value are left, for YAML to refuse: their width is anybody's guess."""
    body = line.lstrip(" \t")
    if not body or body.startswith("#"):
        return line.replace("\t", " ")
    return line[: -len(body)] + body.replace("\t", " ")
