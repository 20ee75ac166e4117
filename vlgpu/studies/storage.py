"""The folder of a study."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from vlgpu.collective.result import Network
from vlgpu.collective.storage.opening import load_network
from vlgpu.storage.files import safe_names, writing_to
from vlgpu.storage.folders import Draft
from vlgpu.storage.ownership import PAGE

STUDY_FORMAT = 1
TRIALS = "trials"
# The traits have another name than the user's own file is likely to.
FILES = {name: f"{name}.csv" for name in ("trials", "individuals", "links", "effects")}
FILES["traits"] = "individual_traits.csv"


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


def remove_other_trials(draft: Draft, folders: Iterable[str]) -> None:
    """A stopped run may have left trials that this one does not have."""
    with writing_to(draft.path):
        for stale in set((draft.path / TRIALS).iterdir()) - {draft.path / f for f in folders}:
            shutil.rmtree(stale)
