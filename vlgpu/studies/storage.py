"""The folder of a study."""

import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from vlgpu.collective.result import Network
from vlgpu.collective.storage.opening import load_network
from vlgpu.engine.files import replacing, writing_to
from vlgpu.engine.folders import Draft, drafting, settle
from vlgpu.engine.typed_csv import read_typed, write_typed
from vlgpu.errors import InputError
from vlgpu.options.docstrings import documented
from vlgpu.ownership import PAGE, STUDY
from vlgpu.studies.result import Study
from vlgpu.version import __version__

STUDY_FORMAT = 1
TRIALS = "trials"
# The traits have another name than the user's own file is likely to.
FILES = {name: f"{name}.csv" for name in ("trials", "individuals", "links", "effects")}
FILES["traits"] = "individual_traits.csv"
_LONGEST_NAME = 60
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d|")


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


def trial_folders(names: list[str]) -> dict[str, str]:
    return {name: f"{TRIALS}/{safe}" for name, safe in zip(names, safe_names(names), strict=True)}


class StoredNetworks(Mapping[str, Network]):
    """Each is opened when it is asked for, so a study need not fit in memory."""

    def __init__(self, root: Path, folders: dict[str, str]) -> None:
        self.root, self.folders = root.absolute(), folders

    def __getitem__(self, name: object) -> Network:
        return load_network(self.root / self.folders[str(name)])

    def __contains__(self, name: object) -> bool:
        return str(name) in self.folders

    def __iter__(self) -> Iterator[str]:
        return iter(self.folders)

    def __len__(self) -> int:
        return len(self.folders)


def store_trial(net: Network, folder: Path, page: bytes | None = None) -> None:
    """In a draft. The folder appears only once it is whole."""
    unfinished = folder.with_name(f".{folder.name}")
    shutil.rmtree(unfinished, ignore_errors=True)
    net.write_files(unfinished)
    with writing_to(folder):
        if page:
            (unfinished / PAGE).write_bytes(page)
        unfinished.rename(folder)


def write_tables(study: Study, draft: Draft) -> None:
    """Beside the trials' networks, which are in the draft already."""
    folders = trial_folders(study.trials["trial"].to_pylist())
    folders = {name: folder for name, folder in folders.items() if name in study.networks}
    with writing_to(draft.path):
        for stale in set((draft.path / TRIALS).iterdir()) - {
            draft.path / f for f in folders.values()
        }:
            shutil.rmtree(stale)
    description: dict[str, Any] = {"format_version": STUDY_FORMAT, "vlgpu_version": __version__}
    description |= {"settings": study.settings, "notices": study.notices, "networks": folders}
    description |= write_typed(draft.path, FILES, study)
    with replacing(draft.path / STUDY) as path:
        path.write_text(json.dumps(description, indent=1))


def save_study(study: Study, folder: str | os.PathLike[str]) -> None:
    with drafting(folder, STUDY, ()) as draft:
        folders = trial_folders(study.trials["trial"].to_pylist())
        for name, net in study.networks.items():
            store_trial(net, draft.path / folders[name])
        write_tables(study, draft)


def _opened(folder: Path) -> Study:
    settle(folder, STUDY)
    description = json.loads((folder / STUDY).read_text(encoding="utf-8"))
    if description["format_version"] > STUDY_FORMAT:
        raise InputError(f"{folder} has a newer format than this vlgpu reads. Upgrade vlgpu.")
    tables: dict[str, Any] = {"traits": None}
    for name in description["tables"]:
        if name != "effects":
            tables[name] = read_typed(folder / FILES[name], name, description)
    networks = StoredNetworks(folder, description["networks"])
    about = {name: description[name] for name in ("settings", "notices")}
    return Study(**tables, networks=networks, **about)


@documented
def load_study(folder: str | os.PathLike[str]) -> Study:
    """Open a stored study, of any release.

    Parameters
    ----------
    folder : str or path
        What `study(out=...)`, `Study.save` or the command wrote.

    Returns
    -------
    Study
        Each of its networks is read when it is used.

    Examples
    --------
    >>> found = vlgpu.study(vlgpu.simulate.experiment(2, steps=300).data, max_lag=15, out="two")
    >>> vlgpu.load_study("two").trials == found.trials
    True
    """
    try:
        return _opened(Path(folder))
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read the study {folder}: {error}. Give the folder that holds {STUDY}."
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{folder} is not a study that vlgpu wrote, or it is damaged.") from None
