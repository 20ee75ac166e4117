"""How results show themselves in a notebook."""

import html
from collections.abc import Sequence
from typing import Any

from vlgpu.errors import cell_text, printable

SHOWN_ROWS = 10


def _escaped(text: object) -> str:
    return html.escape(printable(text))


def html_table(rows: list[dict[str, Any]], caption: str, count: int) -> str:
    """`rows` are the first of `count`."""
    head = "".join(f"<th>{name}</th>" for name in (rows[0] if rows else ()))
    cells = (
        "".join(f"<td>{_escaped(cell_text(each))}</td>" for each in row.values()) for row in rows
    )
    body = "".join(f"<tr>{line}</tr>" for line in cells)
    table = f"<table><tr>{head}</tr>{body}</table>" if rows else ""
    more = f"<p>And {count - len(rows):,} more.</p>" if count > len(rows) else ""
    return f"<p>{_escaped(caption)}</p>{table}{more}"


def html_list(remarks: Sequence[str]) -> str:
    items = "".join(f"<li>{_escaped(remark)}</li>" for remark in remarks[:SHOWN_ROWS])
    return f"<ul>{items}</ul>" if remarks else ""
