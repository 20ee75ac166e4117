"""Writing files whole or not at all."""

import contextlib
import itertools
import json
import os
import re
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path

from vlgpu.errors import InputError, RunError, log
from vlgpu.storage.locks import BusyError, locked

UNFINISHED = ".unfinished"
_LONGEST_NAME = 60
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d|")


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal into a message."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise RunError(
            f"Cannot write {path}: {cause}. Free some space or choose another place."
        ) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A neighbour of `path` to write, which takes its place only if all goes well."""
    target = path.resolve()
    draft = target.with_name(f".{target.name[:200]}.{secrets.token_hex(4)}{UNFINISHED}")
    try:
        with writing_to(path):
            yield draft
            os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def save_bytes(content: bytes, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def save_json(content: object, path: Path) -> None:
    save_bytes(json.dumps(content, indent=1).encode(), path)


def keep_as_earlier(path: Path) -> None:
    """Rename a file that is in the way, to a name that is free."""
    names = (path.with_suffix(f".earlier{n or ''}{path.suffix}") for n in itertools.count())
    kept = next(name for name in names if not name.exists())
    with writing_to(kept):
        path.rename(kept)
    log.warning("The file that was at %s is now %s.", path, kept)


def check_writable(path: Path, option: str) -> None:
    """Find out before the work starts, by trying."""
    try:
        target = path.resolve()
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{option} {path} is not a file that can be replaced. Choose another.")
        probe = target.with_name(f".{secrets.token_hex(4)}{UNFINISHED}")
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write {option} {path}: {error.strerror}. Choose a folder that exists and is "
            "writable."
        ) from None


def require_own(path: Path, is_own: Callable[[Path], bool]) -> None:
    """An empty file holds nothing to lose."""
    if path.is_file() and path.stat().st_size and not is_own(path):
        raise InputError(
            f"{path} exists, and is not a result of vlgpu's. It would be replaced: move it, or"
            " choose another name."
        )


def make_folder(path: Path, option: str) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {option} {path}: {error.strerror}.") from None
    check_writable(path / "probe", option)


@contextlib.contextmanager
def only_writer(lock: Path, patience: float, if_busy: str) -> Iterator[None]:
    """Of the lock's folder."""
    with contextlib.ExitStack() as stack:
        try:
            with writing_to(lock.parent):
                is_held = stack.enter_context(locked(lock, patience))
        except BusyError:
            raise InputError(if_busy) from None
        if not is_held:
            log.warning(
                "The file system of %s has no locks. Make sure that no other run writes there.",
                lock.parent,
            )
        yield


def safe_names(names: list[str]) -> list[str]:
    """Distinct file names that any system allows, also one that ignores letter case."""
    found: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[^\w-]+", "_", name)[:_LONGEST_NAME]
        safe, copies = plain, 1
        while safe.casefold() in found or _RESERVED.fullmatch(safe.casefold()):
            copies += 1
            safe = f"{plain}-{copies}"
        found[safe.casefold()] = safe
    return list(found.values())
