"""Other fields' public benchmarks, beside two usual methods; and whether links recur."""

import itertools
import warnings

import numpy as np
import pyarrow as pa
from scipy import stats

import vlgpu
from benchmarks import baselines, recordings
from benchmarks.tables import print_header, print_row

NAMES = "river", "freeway", "spikes", "predators", "genes"
HALVED = {
    "ants_temnothorax": 60,
    "cars_gps": 50,
    "robot_follows": 45,
    "pigeons": 10,
    "goat_events": 20,
}
Links = set[tuple[int, int]]


def _numbered(table: pa.Table) -> list[tuple[int, int]]:
    return [(int(row["source"]), int(row["target"])) for row in table.to_pylist()]


def _f1(found: Links, truth: Links) -> float:
    return 2 * len(found & truth) / (len(found) + len(truth))


def _area(p_values: dict[tuple[int, int], float], truth: Links) -> float:
    true, false = ([p for pair, p in p_values.items() if (pair in truth) == k] for k in (1, 0))
    return stats.mannwhitneyu(false, true).statistic / len(true) / len(false)


def _scores(trials: np.ndarray, truth: Links, max_lag: int) -> list[float]:
    panels = [vlgpu.Panel(trial.T) for trial in trials]
    net = vlgpu.network(panels, trials=True, max_lag=max_lag)
    rows = net.screen.table
    ours = dict(zip(_numbered(rows), rows["p_value"].fill_null(1).to_pylist(), strict=True))
    gap = np.full((max_lag, trials.shape[2]), np.nan)
    joined = np.vstack([part for trial in trials for part in (trial, gap)])
    pairs = list(itertools.permutations(range(trials.shape[2]), 2))
    by_f = {(a, b): baselines.f_test(joined[:, a], joined[:, b], max_lag) for a, b in pairs}
    q_values = stats.false_discovery_control(np.nan_to_num(list(by_f.values()), nan=1))
    f_links = set(itertools.compress(pairs, q_values <= 0.05))
    nearest = {(int(a), int(b)) for a, b in baselines.best_correlation(joined, max_lag)}
    found = set(_numbered(net.links)), f_links, nearest
    return [*(_f1(links, truth) for links in found), _area(ours, truth), _area(by_f, truth)]


def outside() -> None:
    print_header("Data", "F1: vlgpu", "F test", "Best correlation", "AUC: vlgpu", "F test")
    for name in NAMES:
        with np.load(recordings.DATA / f"outside/{name}.npz") as file:
            scores = [
                _scores(
                    file[f"series{case}"].astype(float),
                    set(map(tuple, file[f"links{case}"].tolist())),
                    int(file["max_lag"]),
                )
                for case in range(len(file) // 2)
            ]
        print_row(name, *np.mean(scores, axis=0))


def recurrence() -> None:
    print_header("Halves of", "Links", "Mean `support`", "Recur")
    for name, max_lag in HALVED.items():
        rows = []
        for run in (run for run in recordings.runs(name) if len(run) >= 600):
            halves = [vlgpu.read(half) for half in np.array_split(run, 2)]
            found = [vlgpu.network(half, max_lag=max_lag).links for half in halves]
            for here, there in found, found[::-1]:
                recurs = [link in _numbered(there) for link in _numbered(here)]
                rows += zip(here["support"].to_pylist(), recurs, strict=True)
        print_row(name, len(rows), *np.mean(rows, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if recordings.available("outside"):
        outside()
    if recordings.available("groups"):
        recurrence()
