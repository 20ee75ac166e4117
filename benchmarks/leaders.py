"""Leads, neighbours and bands: how right they are, and what they cost."""

import argparse
import time
import warnings
from unittest import mock

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import vlgpu
from benchmarks import processes, recordings
from benchmarks.error_rates import screened
from benchmarks.tables import print_header, print_row
from vlgpu import simulate
from vlgpu.collective import blocks, plan, surrogates

BANDS = {"slow": (0, 0.08), "fast": (0.2, 0.35)}


def heights(run: np.ndarray, max_lag: int) -> np.ndarray:
    """`lead` and `directional_delay`, in the order of the individuals."""
    panel = vlgpu.read(run)
    table = vlgpu.network(panel, max_lag=max_lag).individuals.to_pandas().set_index("individual")
    return table.loc[list(panel.names), ["lead", "directional_delay"]].to_numpy().T


def _agreement(ours: np.ndarray, theirs: np.ndarray) -> list[float]:
    pairs = zip(ours, theirs, strict=True)
    # A ranking that ties everyone agrees with nothing.
    return [np.nan_to_num(stats.spearmanr(*each).statistic) for each in pairs]


def _place_in_front(run: np.ndarray) -> np.ndarray:
    centre = np.nanmean(run, axis=1)
    ahead = np.gradient(centre, axis=0)
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    return np.nanmean(np.einsum("tia,ta->ti", run - centre[:, None], ahead), axis=0)


def recorded() -> None:
    if not recordings.available("groups"):
        return
    runs = recordings.runs
    found = {
        "Ants: the leader is first": [
            np.subtract(*heights(run, 60).T) > 0
            for run in runs("ants_temnothorax") + runs("ants_diacamma")
        ],
        "The following robot is last": [
            heights(run, 45).argmin(axis=1) == 0 for run in runs("robot_follows")
        ],
        "Sheep: against place in the flock": [
            _agreement(heights(run, 20), [_place_in_front(run)] * 2) for run in runs("sheep")
        ],
        "Pigeons: first half against second": [
            _agreement(*(heights(half, 10) for half in np.array_split(run, 2)))
            for run in runs("pigeons")
        ],
        "Cars: against order of travel": [
            _agreement(heights(run, 50), [-np.arange(5)] * 2) for run in runs("cars_gps")
        ],
    }
    print_header("Recordings", "Runs", "`lead`", "`directional_delay`")
    for name, figures in found.items():
        print_row(name, len(figures), *np.mean(figures, axis=0))


def intervals() -> None:
    truth = 7 - 2 * np.arange(8)
    tables = [
        vlgpu.network(simulate.procession(rng=seed).panel, max_lag=20).individuals.to_pandas()
        for seed in range(100)
    ]
    held = np.mean([(t.lead_low <= truth) & (truth <= t.lead_high) for t in tables])
    error = np.mean([abs(t.lead - truth) for t in tables])
    equals = [
        vlgpu.network(data, max_lag=10).group["leader"] is not None
        for seed in range(100)
        for data in (
            simulate.leaderless("wind", rng=seed).panel,
            simulate.unrelated("ar", 12, 1500, rng=seed),
        )
    ]
    print_header("Procession: error, steps", "Intervals that hold", "Equals: a leader is named")
    print_row(error, f"{held:.1%}", f"{np.mean(equals):.1%}")


def bands() -> None:
    print_header("Band", "Lag", "p < 0.01", "With `granger`", "Variable", "Other band, p < 0.05")
    for name, band in BANDS.items():
        for lag in 20, "drifting", "sweeping":
            pairs = [simulate.in_band(band, lag, rng=seed) for seed in range(200)]
            ours, fixed = (
                screened(pairs, max_lag=40, bands=BANDS, method=method)
                for method in ("vl-granger", "granger")
            )
            inside = ours.band == name
            found = [np.mean(table.p_value[inside] < 0.01) for table in (ours, fixed)]
            variable = np.mean(ours.verdict[inside] == "variable-lag")
            print_row(name, lag, *found, variable, np.mean(ours.p_value[~inside] < 0.05))


def cost() -> None:
    """With the resamples and the check, and with as few of them as the code allows."""

    def seconds(data: object) -> float:
        start = time.perf_counter()
        vlgpu.network(data, max_lag=30, threads=1, backend="cpu")
        return time.perf_counter() - start

    def bare(data: object) -> float:
        with (
            mock.patch.object(blocks, "_RESAMPLES", 1),
            mock.patch.object(plan, "surrogate_check", return_value=surrogates.Check(0, 0)),
        ):
            return seconds(data)

    print_header("200 series", "`network`, s", "Without intervals and check", "Ratio")
    groups = {"unrelated": simulate.unrelated("ar", 200, 600), "a tree": simulate.tree(200).panel}
    for name, data in groups.items():
        with threadpool_limits(1):
            whole, without = np.min([(seconds(data), bare(data)) for _ in range(5)], axis=0)
        print_row(name, whole, without, whole / without)


def neighbours() -> None:
    print_header("Individuals, `neighbours=6`", "Seconds", "Peak MB")
    for count in 100, 1000, 10_000:
        data = f"vlgpu.simulate.crowd({count}).panel"
        code = f"import vlgpu; vlgpu.network({data}, max_lag=10, neighbours=6)"
        run = processes.python("-c", code)
        if count > 100:  # The first run may compile.
            print_row(f"{count:,}", run.seconds, f"{run.megabytes:,.0f}")
    print_header("A crowd of 40, mean of five", "F1")
    crowds = [simulate.crowd(40, steps=1500, coupling=0.35, rng=seed) for seed in range(5)]
    for options in {}, {"within": 5}:
        nets = (vlgpu.network(crowd.panel, max_lag=10, **options) for crowd in crowds)
        print_row(
            options, np.mean([c.score(n.links)[2] for c, n in zip(crowds, nets, strict=True)])
        )


def main() -> None:
    parts = {part.__name__: part for part in (recorded, intervals, bands, cost, neighbours)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
