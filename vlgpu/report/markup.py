"""What the pages share: their templates, and a safe way to disk."""

import functools
from pathlib import Path
from typing import Any

import jinja2

from vlgpu.engine.files import replacing, require_own
from vlgpu.errors import cell_text, printable
from vlgpu.ownership import PAGE_MARK, is_page
from vlgpu.version import __version__

_ASSETS = Path(__file__).with_name("assets")


@functools.cache
def asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


@functools.cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"shown": printable, "cell": cell_text}
    return environment.from_string(asset(name))


def rendered_page(template: str, **values: Any) -> bytes:
    shared = {"mark": PAGE_MARK, "version": __version__, "style": asset("page.css")}
    return _template(template).render(**shared, **values).encode()


def write_page(path: Path, page: bytes) -> None:
    require_own(path, is_page)
    with replacing(path) as draft:
        draft.write_bytes(page)
