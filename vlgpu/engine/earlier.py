"""Reading a file as the release did that stored some work on it."""

import contextlib
import os
from pathlib import Path
from typing import Any

from vlgpu.data.options import ReadOptions
from vlgpu.engine.checkpoint import MANIFEST
from vlgpu.engine.fingerprints import fingerprint
from vlgpu.engine.formats import read_description
from vlgpu.errors import InputError, notify
from vlgpu.inputs.recordings import read_quietly
from vlgpu.panel.panel import Panel
from vlgpu.storage.ownership import description_in

_CODES_KEPT = (
    "The stored work took codes such as -1 for values, so they are kept (--missing none). If they"
    " stand for gaps, compute it again without the stored work."
)


def _described(stored: Any) -> dict[str, Any]:
    if not isinstance(stored, str | os.PathLike):
        return dict(getattr(stored, "description", {}))
    with contextlib.suppress(InputError):
        path = Path(stored)
        return description_in(path / MANIFEST) if path.is_dir() else read_description(path)
    return {}


def reading_for(data: Any, reading: dict[str, Any], *stored: Any) -> dict[str, Any]:
    """Any option that a checkpoint or a screen of format 1 needs, to fit its data again.

    That release took codes such as -1 for values.
    """
    if "missing" in reading or isinstance(data, Panel):
        return {}
    digests = [
        each["data"]["values"]
        for each in map(_described, stored)
        if each.get("format_version") == 1
    ]
    if not digests:
        return {}
    for more in {}, {"missing": "none"}:
        with contextlib.suppress(InputError):
            if fingerprint(read_quietly(data, ReadOptions.of(reading | more)))["values"] in digests:
                if more:
                    notify([_CODES_KEPT])
                return dict(more)
    return {}
