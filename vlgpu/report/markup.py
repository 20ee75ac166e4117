"""What the pages share: their templates, and a safe way to disk."""

import base64
import functools
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from vlgpu.errors import cell_text, printable
from vlgpu.storage.files import require_own, save_bytes
from vlgpu.storage.ownership import PAGE_MARK, is_page
from vlgpu.version import __version__

_ASSETS = Path(__file__).with_name("assets")


@functools.cache
def asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"shown": printable, "cell": cell_text}
    return environment


def rendered_page(template: str, **values: Any) -> bytes:
    shared = {"mark": PAGE_MARK, "version": __version__, "style": asset("page.css")}
    return _templates().get_template(template).render(**shared, **values).encode()


def scripted(names: Iterable[str], data: dict[str, Any], last: str = "") -> dict[str, Any]:
    """What a template needs to run these scripts, in this order, on this data, and no others."""
    own = "\n".join(['"use strict";', *(asset(f"{name}.js") for name in names), last])
    scripts = [f"/*\n{asset('d3/LICENSE')}*/\n{asset('d3/d3.min.js')}", own]
    digests = (
        base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts
    )
    # With no "<", no name can close the element or open a comment.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    hashes = " ".join(f"'sha256-{digest}'" for digest in digests)
    return {"scripts": scripts, "hashes": hashes, "data": text}


def write_page(path: Path, page: bytes) -> None:
    require_own(path, is_page)
    save_bytes(page, path)
