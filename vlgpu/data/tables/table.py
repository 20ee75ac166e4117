"""Named columns, and their conversion to numbers."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.data.recording import Array
from vlgpu.data.tables import cells
from vlgpu.errors import InputError, printable

_PLAIN_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_UNIT = re.compile(r"\s*(?:[(\[]\s*([^)\]]*?)\s*[)\]]|/(\w+))$")


def split_unit(name: str) -> tuple[str, str]:
    """'Time (ms)' is ('time', 'ms'). Spaces, dots and hyphens become underscores."""
    name = name.strip().casefold()
    match = _UNIT.search(name[-80:])
    bare = name[: len(name) - len(match[0])] if match else name
    return re.sub(r"[\s.\-_]+", "_", bare).strip("_"), (match[1] or match[2] or "") if match else ""


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def floats_into(column: pa.ChunkedArray, out: Array) -> Array:
    """A float64 column, with null as NaN. Through its buffers: pyarrow's way imports pandas."""
    start = 0
    for chunk in column.chunks:
        if count := len(chunk):
            validity, data = chunk.buffers()
            part = out[start : start + count]
            part[:] = np.frombuffer(data, np.float64, count, 8 * chunk.offset)
            if chunk.null_count:
                valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
                part[valid[chunk.offset : chunk.offset + count] == 0] = np.nan
            start += count
    return out


def trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Lower-case text without its padding, and null for the spellings of a missing value."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(column.cast(pa.string())))
    return pc.if_else(pc.is_in(text, pa.array(cells.MISSING)), None, text)


@dataclass
class Table:
    names: list[str]
    columns: list[pa.ChunkedArray]
    named: bool = True
    decimal: str = "."
    preamble: str = ""  # the lines above the header
    more_headers: list[list[str]] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def kind(self, index: int) -> str:
        """'number', 'time' or 'text', by most of its first cells; 'missing' if it is empty."""
        column = self.columns[index]
        if column.null_count == len(column):
            return "missing"
        if pa.types.is_temporal(column.type):
            return "time"
        if not is_text(column):
            return (
                "text"
                if pa.types.is_nested(column.type) or pa.types.is_binary(column.type)
                else "number"
            )
        found = [cells.kind_of(cell) for cell in column[:200].drop_null().to_pylist()]
        if set(found) <= {"missing"}:
            found = [cells.kind_of(cell) for cell in trimmed(column).drop_null()[:200].to_pylist()]
        return max(
            ("missing", "number", "time", "text"), key=lambda k: k != "missing" and found.count(k)
        )

    def _parsed(self, column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
        """The text as numbers, and which cells are neither a number nor missing."""
        text, group = trimmed(column), r"\." if self.decimal == "," else ","
        mark = f"({group}|{cells.GROUPING})"
        grouped = rf"^\D*[1-9]\d{{0,2}}({mark}\d{{2,3}})*{mark}\d{{3}}(\{self.decimal}|$|[^\d.,])"
        bare = pc.replace_substring_regex(text, mark, "")
        text = pc.if_else(pc.match_substring_regex(text, grouped), bare, text)
        for pattern, plain in (
            ("−", "-"),
            (r"^\((.*)\)$", r"-\1"),
            (r"\s?[%$€£]", ""),
            (r"(\d)d([-+]?\d)", r"\1e\2"),
        ):
            text = pc.replace_substring_regex(text, pattern, plain)
        if self.decimal == ",":
            text = pc.replace_substring(text, ",", ".")
        number = pc.match_substring_regex(text, _PLAIN_NUMBER)
        return pc.if_else(number, text, None).cast(pa.float64()), pc.invert(number)

    def numbers(self, index: int, out: Array | None = None, strict: bool = True) -> Array:
        """The column as floats. Text is an error, or NaN if not `strict`."""
        column = self.columns[index]
        if is_text(column):
            parsed, wrong = self._parsed(column)
            if strict and pc.any(wrong).as_py():
                row = pc.index(wrong, True).as_py()
                raise InputError(
                    f"column {printable(self.names[index])!r} holds the text"
                    f" {printable(column[row].as_py())[:40]!r} in data row {row + 1:,}, where a"
                    " number belongs. Correct it, name it with --missing, or choose columns with"
                    " --columns."
                )
            column = parsed
        column = column if column.type == pa.float64() else column.cast(pa.float64(), safe=False)
        return floats_into(column, np.empty(len(column)) if out is None else out)

    def matrix(self, indices: list[list[int]]) -> Array:
        """(series, row, channel) from each series' columns."""
        values = np.empty((len(indices), len(indices[0]), self.rows))
        for series, channels in zip(values, indices, strict=True):
            for out, index in zip(series, channels, strict=True):
                self.numbers(index, out)
        return values.transpose(0, 2, 1)

    def groups(self, index: int) -> tuple[list[str], Array]:
        """A column's labels as they first appear, and each row's number; -1 for a blank."""
        column = self.columns[index]
        encoded = (
            (column if is_text(column) else column.cast(pa.string()))
            .combine_chunks()
            .dictionary_encode()
        )
        labels = [label.strip() for label in encoded.dictionary.to_pylist()]
        numbers = {label: n for n, label in enumerate(dict.fromkeys(filter(None, labels)))}
        codes = floats_into(
            pa.chunked_array([encoded.indices.cast(pa.float64())]), np.empty(self.rows)
        )
        renumbered = np.array([*(numbers.get(label, -1) for label in labels), -1])
        return list(numbers), renumbered[np.nan_to_num(codes, nan=-1).astype(int)]
