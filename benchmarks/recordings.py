"""Where the public recordings are. docs/benchmarks.md lists their sources."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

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


def true_links(recording: str) -> frozenset[tuple[str, str]]:
    links = pd.read_csv(DATA / "leaders/true_links.csv").query("recording == @recording")
    return frozenset(zip(links["leader"], links["follower"], strict=True))


def group_links(names: np.ndarray) -> frozenset[tuple[str, str]]:
    """In the paper's groups, Xi causes each Y whose name holds the digit i."""
    return frozenset((f"X{digit}", name) for name in names if name[0] == "Y" for digit in name[1:])
