"""Direct links beside PCMCI and a pairwise Granger test: F1 against the true links, and time."""

import argparse
import functools
import itertools
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

import vlgpu
from benchmarks import recordings, scenes
from benchmarks.tables import print_header, print_row
from vlgpu import simulate
from vlgpu.simulate import Collective

RECORDED = {
    "leaders/platoon_speed.csv": 50,
    "leaders/walkers_speed.csv": 10,
    "paper/sim_groups.csv": 15,
}
# PCMCI's cost grows with the square of the series times the lags, and then some.
_MOST_PCMCI_SERIES = 40


def _as_links(panel: vlgpu.Panel, found: np.ndarray) -> set[tuple[str, str]]:
    return {(panel.names[a], panel.names[b]) for a, b in np.argwhere(found) if a != b}


def ours(panel: vlgpu.Panel, max_lag: int) -> pa.Table:
    return vlgpu.network(panel, max_lag=max_lag, threads=1, backend="cpu").links


def pcmci(panel: vlgpu.Panel, max_lag: int) -> set[tuple[str, str]]:
    """Partial correlations, with a link where any lag passes a false-discovery rate of 0.05."""
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    test = PCMCI(DataFrame(panel.values[..., 0].T.copy()), ParCorr())
    found = test.run_pcmci(tau_min=1, tau_max=max_lag, pc_alpha=0.05, fdr_method="fdr_bh")
    return _as_links(panel, (found["p_matrix"][..., 1:] <= 0.05).any(axis=2))


def pairwise(panel: vlgpu.Panel, max_lag: int) -> set[tuple[str, str]]:
    """The F test at order max_lag, at a false-discovery rate of 0.05."""
    from scipy.stats import false_discovery_control
    from statsmodels.tsa.stattools import grangercausalitytests

    pairs = list(itertools.permutations(range(len(panel)), 2))
    tests = (grangercausalitytests(panel.values[[b, a], :, 0].T, [max_lag]) for a, b in pairs)
    found = np.zeros((len(panel),) * 2, bool)
    q_values = false_discovery_control([test[max_lag][0]["ssr_ftest"][1] for test in tests])
    found[tuple(np.transpose(pairs))] = q_values <= 0.05
    return _as_links(panel, found)


def _sets() -> Iterator[tuple[str, list[Collective], int]]:
    for name in filter(recordings.available, RECORDED):
        yield f"`{name}`", recordings.collectives(name), RECORDED[name]
    yield "tree of 200", [simulate.tree(200)], 20


def _scenes() -> None:
    print_header("Simulation, mean of five", "`max_lag`", "Precision", "Recall", "F1")
    for name, make, max_lag in (
        ("flock in the plane", simulate.flock, 20),
        ("car following", scenes.traffic, 40),
        ("car following, smoothed", functools.partial(scenes.traffic, smooth=3), 40),
        ("market", scenes.market, 10),
        ("rings and mutual links", scenes.web, 10),
    ):
        groups = [make(rng=seed) for seed in range(10, 15)]
        scores = [group.score(ours(group.panel, max_lag)) for group in groups]
        print_row(name, max_lag, *np.mean(scores, axis=0))


def _accuracy(peers: bool) -> None:
    methods = {"vlgpu": ours} | ({"PCMCI": pcmci, "pairwise Granger": pairwise} if peers else {})
    print_header("Data", "`max_lag`", *(f"{name}: F1, seconds" for name in methods))
    for name, groups, max_lag in _sets():
        cells = []
        ours(groups[0].panel, max_lag)
        for method in methods.values():
            if method is pcmci and len(groups[0].panel) > _MOST_PCMCI_SERIES:
                cells.append("not run")
                continue
            start = time.perf_counter()
            f1 = np.mean([group.score(method(group.panel, max_lag))[2] for group in groups])
            cells.append(f"{f1:.2f}, {time.perf_counter() - start:.2f}")
        print_row(name, max_lag, *cells)


def _null_runs(runs: int) -> None:
    print_header("Unrelated series, 12 a run", "Runs with no link")
    for kind in simulate.NOISE_KINDS:
        nets = (
            vlgpu.network(simulate.unrelated(kind, 12, 600, rng=n), max_lag=20) for n in range(runs)
        )
        print_row(kind, f"{np.mean([len(net.links) == 0 for net in nets]):.1%}")
    print_header("Nobody leads, 12 a run", "Runs with no link")
    for kind in simulate.LEADERLESS_KINDS:
        groups = (simulate.leaderless(kind, rng=n) for n in range(runs))
        nets = (vlgpu.network(group.panel, max_lag=20) for group in groups)
        print_row(kind, f"{np.mean([len(net.links) == 0 for net in nets]):.1%}")


def _cost(individuals: int) -> None:
    print_header(
        f"{individuals:,} individuals",
        "Pairs that are edges",
        "F1",
        "`screen`, s",
        "`network`, s",
        "Ratio",
    )
    smooth = simulate.tree(individuals, noise=0.25, memory=0.95, lag="drifting", max_lag=2)
    for name, group in ("a noisy tree", simulate.tree(individuals)), ("a faithful tree", smooth):
        start = time.perf_counter()
        edges = vlgpu.screen(group.panel, max_lag=20).description["counts"]["edges"]
        middle = time.perf_counter()
        links = vlgpu.network(group.panel, max_lag=20).links
        seconds = middle - start, time.perf_counter() - middle
        share = f"{edges / individuals / (individuals - 1):.0%}"
        print_row(name, share, group.score(links)[2], *seconds, seconds[1] / seconds[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["accuracy", "scenes", "null", "cost"])
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if "accuracy" in options.parts:
        with threadpool_limits(1):
            _accuracy(not options.no_peers)
    if "scenes" in options.parts:
        _scenes()
    if "null" in options.parts:
        _null_runs(200)
    if "cost" in options.parts:
        _cost(1000)


if __name__ == "__main__":
    main()
