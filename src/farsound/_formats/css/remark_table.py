"""The remark table: text in numbered lines of 80 characters, under a commid."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable

from farsound._core.records import Comment
from farsound._formats.bulletins.comments import is_signed, signed
from farsound._formats.css.database import CssDatabase
from farsound._formats.text import numbered_lines, read_text

REMARK_WIDTH = 80
_LINE = re.compile(rf" *(\d{{1,9}})\s+(\d{{1,9}})\s(.{{0,{REMARK_WIDTH}}})")


def recognises(head: str) -> bool:
    return bool(_LINE.match(head))


def parse_remarks(text: str) -> dict[str, list[str]]:
    """Each commid's lines, in order."""
    lines = defaultdict(list)
    for _, line in numbered_lines(text):
        if match := _LINE.match(line):
            lines[match[1]].append((int(match[2]), match[3].rstrip()))
    return {commid: [piece for _, piece in sorted(own)] for commid, own in lines.items()}


def read_remarks(database: CssDatabase) -> dict[str, list[str]]:
    path = database.tables.get("remark")
    return parse_remarks(read_text(path)) if path else {}


def comment_lines(comments: Iterable[Comment]) -> list[str]:
    """An event has one commid, so its comments follow each other. Columns count bytes: ASCII."""
    texts = (signed(comment).encode("ascii", "replace").decode() for comment in comments)
    return [
        line
        for text in texts
        for line in textwrap.wrap(text, REMARK_WIDTH, subsequent_indent=" ", break_on_hyphens=False)
    ]


def comment_texts(lines: Iterable[str]) -> list[str]:
    texts: list[str] = []
    for line in lines:
        if not texts or is_signed(line):
            texts.append(line.strip())
        else:
            texts[-1] += f" {line.strip()}"
    return texts
