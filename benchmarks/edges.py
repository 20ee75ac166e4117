"""Screens that keep only their edges, with and without the prefilter, beside mbvlgranger."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import vlgpu
from benchmarks.scenes import few_links
from benchmarks.speed import MAX_LAG, STEPS, Job, mbvlgranger, microseconds, screening
from benchmarks.tables import print_header, print_row

SERIES, LINKS = 2000, 400
_SIZES = 10, 30, 100, 300, 1000, 3000, 10_000
_MOST_SERIES_WITH_EVERY_ROW = 1000


def _edges(values: np.ndarray, backend: str, **options: object) -> Job:
    return screening(values, MAX_LAG, backend, edges_only=True, **options)


def _named(result: vlgpu.ScreenResult) -> set[tuple[str, str]]:
    return set(zip(*(result.edges[end].to_pylist() for end in ("source", "target")), strict=True))


def _keeping(job: Job, found: dict, key: object) -> Job:
    return lambda: found.update({key: job[0]()}), job[1]


def _beside_the_peer(backend: str, rounds: int, seed: int) -> None:
    """The peer takes a turn after each screen, and its best time stands for all rows."""
    one = few_links(SERIES, LINKS, seed=seed)
    faithful = vlgpu.simulate.tree(1000, steps=STEPS, noise=0.25, memory=0.95, max_lag=2, rng=seed)
    data = {
        "One channel": one,
        "Two channels": few_links(SERIES, LINKS, channels=2, seed=seed),
        "Edges everywhere": faithful.panel.values.swapaxes(0, 1),
    }
    rows, peer = [], np.inf
    for name, values in data.items():
        found = {}
        jobs = {
            "auto": _keeping(_edges(values, backend), found, "auto"),
            "peer": mbvlgranger(one[..., 0], MAX_LAG, 10),
        }
        whole = {"exact": _keeping(_edges(values, backend, prefilter=False), found, "exact")}
        times = microseconds(jobs, rounds) | microseconds(whole, 1)
        exact, peer = _named(found["exact"]), min(peer, times["peer"])
        kept = len(exact & _named(found["auto"])) / len(exact)
        rows.append((name, times, len(exact), kept, found["auto"].prefilter))
    print(f"mbvlgranger: {peer:,.0f} µs a pair")
    print_header(
        *("Data", "µs a pair", "Without the prefilter", "Times mbvlgranger"),
        *("Pass", "Exact edges", "Kept", "The audit's estimate"),
    )
    for name, times, edges, kept, audit in rows:
        print_row(
            *(name, times["auto"], times["exact"], f"{peer / times['auto']:,.0f}"),
            f"{audit['passing']:.1%}" if audit["used"] else "dropped",
            *(f"{edges:,}", f"{kept:.1%}", f"{1 - audit['lost']:.1%}" if audit["used"] else ""),
        )


def _plot(backend: str, path: Path) -> None:
    """The peers test one pair at a time, so their time is that of a few, times the pairs."""
    from matplotlib.figure import Figure
    from statsmodels.tsa.stattools import grangercausalitytests

    few = few_links(11, 2)[..., 0]
    peers = {
        "mbvlgranger": mbvlgranger(few, MAX_LAG, 10),
        "statsmodels, fixed lag": (lambda: grangercausalitytests(few[:, :2], [MAX_LAG]), 1),
    }
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes, sizes = figure.subplots(), np.array(_SIZES)
    for name, each in microseconds(peers, 6).items():
        axes.loglog(sizes, each * sizes * (sizes - 1) / 1e6, "--", label=f"{name} (extrapolated)")
    for name, edges_only in ("vlgpu, every row", False), ("vlgpu, edges only", True):
        run, seconds = sizes if edges_only else sizes[sizes <= _MOST_SERIES_WITH_EVERY_ROW], []
        for size in run.tolist():
            call, _ = screening(few_links(size, size // 5), MAX_LAG, backend, edges_only=edges_only)
            seconds.append(microseconds({"": (call, 10**6)}, 3 if size < 1000 else 1)[""])
        axes.loglog(run, seconds, "o-", label=name)
        print(name, *(f"{n:,}: {each:.3g} s;" for n, each in zip(run, seconds, strict=True)))
    marks = {0.01: "10 ms", 1: "1 s", 60: "1 min", 3600: "1 hour", 86_400: "1 day"}
    axes.set_yticks(list(marks), marks.values())
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.set(xlabel=f"Series of {STEPS} steps", ylabel="Time for all pairs, on one thread")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", type=Path, help="draw time against the number of series here")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        _edges(few_links(100, 10), options.backend, prefilter=True)[0]()  # Compile first.
        if options.plot:
            _plot(options.backend, options.plot)
        else:
            _beside_the_peer(options.backend, options.rounds, options.seed)


if __name__ == "__main__":
    main()
