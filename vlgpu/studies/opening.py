"""Opening a stored study."""

import json
import os
from pathlib import Path
from typing import Any

from vlgpu.errors import InputError
from vlgpu.options.docstrings import documented
from vlgpu.storage.csv import read_typed
from vlgpu.storage.folders import settle
from vlgpu.storage.ownership import STUDY
from vlgpu.studies.result import Study
from vlgpu.studies.storage import FILES, STUDY_FORMAT, StoredNetworks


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
