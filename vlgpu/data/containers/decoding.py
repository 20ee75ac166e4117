"""From a file's bytes to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from typing import Any

from vlgpu.data import limits
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.recording import Context
from vlgpu.errors import InputError

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_PACKED |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 2**24


def is_packed(content: bytes) -> bool:
    return content.startswith(tuple(_PACKED))


def unpacked(content: bytes) -> bytes:
    opener = next((each for magic, each in _PACKED.items() if content.startswith(magic)), None)
    if opener is None:
        return content
    parts, size = [], 0
    with opener(io.BytesIO(content)) as file:
        while part := file.read(_CHUNK):
            parts.append(part)
            size += len(part)
            limits.check_unpacked(size, len(content))
    return b"".join(parts)


def _legacy_code_page(content: bytes) -> str:
    """Western text has single accents. Whole words of high bytes are another script."""
    lines = [line for line in content[:1_000_000].splitlines() if not line.isascii()][:200]
    sample = b"\n".join(lines)
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(re.sub(rb"[\d.,;+-]+", b" ", sample)).best():
            return match.encoding
    return "cp1252"


def _guess(content: bytes, context: Context) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2], content[1:2000:2]
    if b"\0" in even + odd:
        for zeros, letters, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
            if 2 * zeros.count(0) > len(zeros) and 20 * letters.count(0) < len(letters):
                return encoding
        if (even + odd).count(0) < 5 and content[:2000].count(b"\n") > 5:
            line = content[: content.index(b"\0")].count(b"\n") + 1
            raise InputError(f"line {line} holds a NUL byte, which no text has. Remove it.")
        raise InputError("it is not text, nor a format that vlgpu reads. Export it as CSV.")
    try:
        if not content.isascii():
            content.decode()
    except UnicodeDecodeError:
        lenient = content[:1_000_000].decode(errors="replace")
        if len(re.findall("[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd") > 0:
            context.notes.notices.append("The text is UTF-8 with stray bytes, each read as \ufffd.")
            return "utf-8"
        encoding = _legacy_code_page(content)
        context.notes.notices.append(
            f"The text is not UTF-8 and is read as {encoding}; if names look wrong, give"
            " --encoding."
        )
        return encoding
    return "utf-8"


def as_utf8(content: bytes, context: Context) -> bytes:
    """With no byte-order mark and no end-of-file mark."""
    encoding = context.options.encoding or _guess(content, context)
    if encoding != "utf-8" or context.options.encoding:
        try:
            content = content.decode(encoding).encode()
        except UnicodeError as error:
            others = (Reading(f"text in {each}", encoding=each) for each in ("utf-8", "cp1252"))
            raise Refusal(f"it is not valid {encoding} ({error}).", *others) from None
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    old_mac = b"\r" in content[: 2**20] and b"\n" not in content[: 2**20]
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if old_mac else content
