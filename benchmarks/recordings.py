"""Where the public recordings are. docs/benchmarks.md lists their sources."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import vlgpu
from vlgpu.simulate import Collective, paper_group

DATA = Path(os.environ.get("VLGPU_DATA") or Path(__file__).parents[2] / "shared" / "data")


def available(name: str) -> bool:
    if not (DATA / name).exists():
        print(f"Skipped {name}: set VLGPU_DATA to a folder that holds it.")
    return (DATA / name).exists()


def cases(name: str) -> dict[str, pd.DataFrame]:
    """The tables of a file whose `case` column tells them apart."""
    table = pd.read_csv(DATA / name, engine="pyarrow")
    return {
        str(case): rows.drop(columns="case") for case, rows in table.groupby("case", sort=False)
    }


def runs(name: str) -> list[np.ndarray]:
    """Each is time × individual (× axis)."""
    with np.load(DATA / f"groups/{name}.npz") as file:
        return [file[key].astype(float) for key in sorted(file.files)]


def true_links(recording: str) -> frozenset[tuple[str, str]]:
    links = pd.read_csv(DATA / "leaders/true_links.csv").query("recording == @recording")
    return frozenset(zip(links["leader"], links["follower"], strict=True))


def collectives(name: str) -> list[Collective]:
    """A recording, or each of the paper's groups, with its true links."""
    if name.startswith("leaders"):
        links = true_links(name.removeprefix("leaders/").removesuffix("_speed.csv"))
        return [Collective(vlgpu.read(DATA / name), links)]
    return [Collective(vlgpu.read(rows), paper_group().links) for rows in cases(name).values()]
