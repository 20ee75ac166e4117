"""From a file's bytes to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
from typing import Any

from vlgpu.data import limits
from vlgpu.data.advice import Reading, Refusal
from vlgpu.data.recording import Context
from vlgpu.errors import InputError

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_PACKED |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
# Among all code pages, the library takes Western text for others.
_ENCODINGS = "utf_8 utf_16 utf_16_le utf_16_be utf_32 cp1252 cp932".split()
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


def _encoding(content: bytes) -> str:
    from charset_normalizer import from_bytes

    if not (match := from_bytes(content, cp_isolation=_ENCODINGS).best()):
        raise InputError(
            "it is not text, nor a format that vlgpu reads. Export it as CSV, or give --encoding."
        )
    return match.encoding


def as_utf8(content: bytes, context: Context) -> bytes:
    """With no byte-order mark and no end-of-file mark."""
    encoding = context.options.encoding or context.require("encoding", content, guess=_encoding)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        others = (Reading(f"text in {each}", encoding=each) for each in ("utf-8", "cp1252"))
        raise Refusal(f"it is not valid {encoding} ({error}).", *others) from None
    content = text.encode().removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    old_mac = b"\r" in content[: 2**20] and b"\n" not in content[: 2**20]
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if old_mac else content
