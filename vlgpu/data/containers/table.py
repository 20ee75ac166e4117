"""Named columns, and their conversion to numbers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.containers import cells
from vlgpu.data.recording import Array
from vlgpu.data.spelling import same_name
from vlgpu.errors import InputError, listing, printable

T = TypeVar("T")
_PLAIN_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"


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
    text = column.cast(pa.string())
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")  # Full-width digits, and spaces that do not break.
    text = pc.utf8_lower(pc.utf8_trim_whitespace(text))
    return pc.if_else(pc.is_in(text, pa.array(cells.MISSING)), None, text)


def _groups(column: pa.ChunkedArray) -> tuple[list[str], Array]:
    text = column if is_text(column) else column.cast(pa.string())
    encoded = text.combine_chunks().dictionary_encode()
    labels = [label.strip() for label in encoded.dictionary.to_pylist()]
    numbers = {label: n for n, label in enumerate(dict.fromkeys(filter(None, labels)))}
    indices = pa.chunked_array([encoded.indices.cast(pa.float64())])
    codes = floats_into(indices, np.empty(len(column)))
    renumbered = np.array([*(numbers.get(label, -1) for label in labels), -1])
    return list(numbers), renumbered[np.nan_to_num(codes, nan=-1).astype(int)]


@dataclass
class Table:
    names: list[str]
    columns: list[pa.ChunkedArray]
    named: bool = True
    decimal: str = "."
    preamble: str = ""  # the lines above the header
    header_rows: list[list[str]] = field(default_factory=list)  # all of them, if there are several
    from_levels: bool = False  # those rows are the levels of pandas' labels, and nothing else
    units: dict[int, str] = field(default_factory=dict)  # from a row of their own
    turned: bool = False  # --transpose has been carried out
    next_table: int | None = None  # the line at which another table starts
    # All of a workbook's sheets, each as a function of a Context.
    sheets: dict[str, Callable[[Any], Any]] = field(default_factory=dict)
    origin: str = ""  # of a part of a table that is read on its own
    from_file: bool = False  # and whether the whole was a file
    # What was worked out from a column, which copies of the table share.
    _memory: dict[Any, Any] = field(default_factory=dict)
    _kinds: dict[int, str] = field(default_factory=dict, init=False)
    _indices: dict[str, int] = field(default_factory=dict, init=False)

    @property
    def rows(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def kind(self, index: int) -> str:
        """'number', 'time' or 'text', by most of its first cells; 'missing' if it is empty."""
        if index not in self._kinds:
            self._kinds[index] = self._kind(index)
        return self._kinds[index]

    def label(self, index: int) -> str:
        """What an option calls the column: its name, or else its number."""
        name = self.names[index]
        return name if self.named and name and self.names.count(name) == 1 else str(index + 1)

    def labels(self) -> list[str]:
        """What a recipe calls each column: its name, or else # and its number from 1."""
        counts = Counter(self.names)
        return [
            name if self.named and name and counts[name] == 1 else f"#{number}"
            for number, name in enumerate(self.names, 1)
        ]

    def index_of(self, label: str) -> int:
        if not self._indices:
            self._indices |= {each: index for index, each in enumerate(self.labels())}
        if label not in self._indices:
            raise InputError(
                f"it has no column {printable(label)!r}, which the recipe names. Its columns are:"
                f" {listing(self._indices, 12)}."
            )
        return self._indices[label]

    def copy(self) -> "Table":
        return replace(self, names=list(self.names), columns=list(self.columns))

    def remembered(self, work: Callable[..., T], index: int, *more: Any) -> T:
        """`work` on a column is done once, though both guessing and doing ask for it."""
        key = work, id(column := self.columns[index]), more
        if key not in self._memory:
            self._memory[key] = column, work(column, *more)
        return self._memory[key][1]

    def find(self, given: str, option: str) -> int:
        for index, name in enumerate(self.names):
            if same_name(name, given):
                return index
        if given.isdecimal() and 1 <= int(given) <= len(self.names):
            return int(given) - 1
        raise InputError(
            f"{option} {given!r} is not a column's name or number. The columns are:"
            f" {listing(map(self.label, range(len(self.names))), 12)}."
        )

    def find_all(self, given: object, option: str) -> list[int]:
        """One column, or several with commas between them."""
        whole = any(same_name(name, str(given)) for name in self.names)
        return [self.find(each, option) for each in str(given).split(",", 0 if whole else -1)]

    def without(self, indices: set[int]) -> "Table":
        """Those columns stay, empty and unnamed, so that the others keep their numbers."""
        names, columns = list(self.names), list(self.columns)
        for index in indices:
            names[index], columns[index] = "", pa.chunked_array([pa.nulls(self.rows, pa.float64())])
        return replace(self, names=names, columns=columns) if indices else self

    def take_as_switch(self, index: int) -> bool:
        """If the column is True and False, it counts as numbers from now on."""
        if self.kind(index) != "text" or not is_text(self.columns[index]):
            return False
        if not {cells.kind_of(cell) for cell in self.spellings(index)} <= {"truth", "missing"}:
            return False
        self.columns[index] = pc.equal(trimmed(self.columns[index]), "true").cast(pa.float64())
        self._kinds[index] = "number"
        return True

    def only_rows(self, kept: Array) -> "Table":
        columns = [column.filter(pa.array(kept)) for column in self.columns]
        return replace(self, columns=columns, _memory={})

    def _kind(self, index: int) -> str:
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
        found = ["text" if each == "truth" else each for each in found]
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
            (r"^([^-+].*)-$", r"-\1"),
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
                cell = column[row].as_py().strip()
                raise Refusal(
                    f"column {printable(self.label(index))!r} holds the text"
                    f" {printable(cell)[:40]!r} in data row {row + 1:,}, where a number belongs.",
                    Reading("a missing value there", missing=cell),
                )
            column = parsed
        column = column if column.type == pa.float64() else column.cast(pa.float64(), safe=False)
        return floats_into(column, np.empty(len(column)) if out is None else out)

    def first_numbers(self, index: int, rows: int) -> Array:
        """The top of the column as floats, with NaN for text."""
        top = Table([""], [self.columns[index][:rows]], decimal=self.decimal)
        return top.numbers(0, strict=False)

    def matrix(self, indices: list[list[int]]) -> Array:
        """(series, row, channel) from each series' columns."""
        values = np.empty((len(indices), len(indices[0]), self.rows))
        for series, channels in zip(values, indices, strict=True):
            for out, index in zip(series, channels, strict=True):
                self.numbers(index, out)
        return values.transpose(0, 2, 1)

    def spellings(self, index: int) -> list[str]:
        return list(filter(None, pc.unique(self.columns[index].cast(pa.string())).to_pylist()))

    def groups(self, index: int) -> tuple[list[str], Array]:
        """A column's labels as they first appear, and each row's number; -1 for a blank."""
        return self.remembered(_groups, index)
