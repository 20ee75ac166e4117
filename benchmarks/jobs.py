"""Whole commands, from a file to a report: beside PCMCI, beside a git revision, and in memory."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from click.testing import CliRunner
from threadpoolctl import threadpool_limits

import vlgpu
from benchmarks import networks, processes, recordings, scenes
from benchmarks.revisions import ROOT, check_out
from benchmarks.stopwatch import backend_parts, stopwatch
from benchmarks.tables import print_header, print_row
from vlgpu import simulate
from vlgpu.cli import app
from vlgpu.simulate import Collective

_ONE_THREAD = "--backend", "cpu", "--threads", "1"
# A run at this share of a job's size compiles the same kernels.
_WARM_UP = 0.4


class Job(NamedTuple):
    title: str
    words: str
    data: Callable[[float], object]  # at this share of its size


JOBS = {
    "fish": Job(
        "100 fish × 18,000 frames",
        "network --max-lag 30",
        lambda share: scenes.school(int(100 * share**2), int(18_000 * share)),
    ),
    "herd": Job(
        "10 animals × 100,000 steps",
        "network --max-lag 30",
        lambda share: scenes.school(int(10 * share), int(100_000 * share)),
    ),
    "stocks": Job(
        "500 stocks × 2,500 days, with every row",
        "network --max-lag 10",
        lambda share: scenes.market(int(500 * share**2), 2500).panel.values[..., 0].T,
    ),
    "neurons": Job(
        "400 neurons × 10,000 frames, with `--edges-only`",
        "network --max-lag 20 --edges-only",
        lambda share: scenes.calcium(int(400 * share**3), 10_000),
    ),
    "goats": Job(
        "16 real goats × 3,600 fixes", "network", lambda _: recordings.DATA / "formats/goats"
    ),
    "study": Job(
        "A study of 100 trials, on all cores",
        "study --max-lag 20",
        lambda share: simulate.experiment(int(100 * share**2), individuals=2, steps=3000, order=4),
    ),
}


def _command(job: Job, folder: Path, share: float) -> list[str]:
    """The job's words, with its data written to the folder."""
    data, (command, *flags) = job.data(share), job.words.split()
    path = Path(tempfile.mkdtemp(dir=folder))
    if isinstance(data, np.ndarray):
        np.save(path := path / "series.npy", data)
    elif isinstance(data, Path):
        path = data
    else:
        data.save(path)
        path /= "trials"
    return [command, str(path), *flags, *(_ONE_THREAD if command == "network" else _ONE_THREAD[:2])]


def _run(words: list[str], source: Path, folder: Path) -> tuple[float, set[tuple]]:
    """Seconds, of the processor on one thread and of the clock otherwise; and the links."""

    def now() -> float:
        processor = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        return processor if "--threads" in words else time.perf_counter()

    out, start = Path(tempfile.mkdtemp(dir=folder)), now()
    command = [sys.executable, "-m", "vlgpu", *words, "--out", out]
    environment = os.environ | {"PYTHONPATH": str(source)}
    subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True)
    seconds, links = now() - start, pd.read_csv(out / "links.csv", dtype=str)
    return seconds, set(
        links.filter(["trial", "source", "target"]).itertuples(index=False, name=None)
    )


def _backend_share(words: list[str], seconds: float, folder: Path) -> str:
    if "--threads" not in words:
        return ""
    arguments = [*words, "--out", tempfile.mkdtemp(dir=folder)]
    with threadpool_limits(1), stopwatch(backend_parts()) as spent:
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    return f"{spent['backend'] / seconds:.0%}"


def beside_revision(revision: str, names: list[str], folder: Path) -> None:
    earlier = check_out(revision, folder / "earlier")
    print_header(
        "Job", "Seconds", f"At {revision}", "Times as fast", "In the backend", "Same links"
    )
    for name in names:
        if name == "goats" and not recordings.available("formats/goats"):
            continue
        small, words = (_command(JOBS[name], folder, share) for share in (_WARM_UP, 1))
        for source in ROOT, earlier:
            _run(small, source, folder)
        (now, ours), (then, theirs) = (_run(words, source, folder) for source in (ROOT, earlier))
        share, same = _backend_share(words, now, folder), len(ours & theirs) / len(ours | theirs)
        print_row(JOBS[name].title, now, then, then / now, share, f"{same:.0%}")


def _with_true_links() -> Iterator[tuple[str, Collective, int]]:
    for title, name in ("11 real cars", "platoon"), ("16 real walkers", "walkers"):
        if recordings.available(path := f"leaders/{name}_speed.csv"):
            yield title, recordings.collectives(path)[0], networks.RECORDED[path]
    yield "30 simulated, at drifting lags", simulate.tree(30, steps=3000, noise=0.5, memory=0.9), 20


def beside_pcmci(folder: Path) -> None:
    """vlgpu's time is the whole command's. PCMCI's is its call alone, with the data in memory."""
    print_header("Data", "Steps", "Seconds", "PCMCI's", "Times as fast", "F1", "PCMCI's")
    for title, group, max_lag in _with_true_links():
        panel, path = group.panel, folder / "series.csv"
        pd.DataFrame(panel.values[..., 0].T, columns=panel.names).to_csv(path, index=False)
        words = ["network", str(path), "--max-lag", str(max_lag), *_ONE_THREAD]
        _, (ours, links) = (_run(words, ROOT, folder) for _ in range(2))
        with threadpool_limits(1):
            start = time.process_time()
            found = networks.pcmci(panel, max_lag)
            theirs = time.process_time() - start
        scores = group.score(links)[2], group.score(found)[2]
        print_row(title, f"{panel.steps:,}", ours, theirs, theirs / ours, *scores)


def in_memory(folder: Path) -> None:
    np.save(path := folder / "day.npy", scenes.school(4, 864_000))
    run = processes.python("-m", "vlgpu", "network", path, "--max-lag", 30, "--out", folder / "day")
    print_header("Job", "Seconds", "Peak MB")
    print_row("4 animals × 864,000 steps", run.seconds, f"{run.megabytes:,.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["pcmci", "revision", "memory"])
    parser.add_argument("--revision", default="1383675", help="by default, release 0.1.0")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", vlgpu.Notice)
    with tempfile.TemporaryDirectory() as folder:
        if "pcmci" in options.parts:
            beside_pcmci(Path(folder))
        if "revision" in options.parts:
            beside_revision(options.revision, options.jobs, Path(folder))
        if "memory" in options.parts:
            in_memory(Path(folder))


if __name__ == "__main__":
    main()
