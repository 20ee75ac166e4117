"""Real animals, robots and cars whose truth is known, beside the usual methods."""

import itertools
import warnings

import numpy as np

import vlgpu
from benchmarks import baselines, recordings
from benchmarks.tables import print_header, print_row
from vlgpu.simulate import Collective

# max_lag, and the steps taken from each run.
STRANGERS = {
    "ants_temnothorax": (60, 3000),
    "ants_diacamma": (60, 3000),
    "robot_ignores": (45, 3000),
    "pigeons": (10, 480),
    "sheep": (20, 200),
}
_MOST_MEMBERS = 7


def strangers(name: str) -> np.ndarray:
    """Our p-values and the F test's, between members of different runs."""
    max_lag, steps = STRANGERS[name]
    runs, found = [run for run in recordings.runs(name) if len(run) >= steps], []
    if name.startswith("robot"):
        members = [[run[start : start + steps, 0] for run in runs] for start in (0, 3000, 6000)]
    else:
        count = min(runs[0].shape[1], _MOST_MEMBERS)
        members = [[run[:steps, member] for run in runs] for member in range(count)]
    for tracks in members:
        panel = vlgpu.read(np.stack(tracks, axis=1))
        ours = vlgpu.screen(panel, max_lag=max_lag).to_pandas().dropna(subset="p_value")
        found += [
            (row.p_value, baselines.f_test(panel[row.source], panel[row.target], max_lag))
            for row in ours.itertuples()
        ]
    return np.array(found).T


def cars() -> np.ndarray:
    """Our F1, and that of the best correlation."""
    line, scores = frozenset(itertools.pairwise("01234")), []
    for run in recordings.runs("cars_gps"):
        group = Collective(vlgpu.read(run), line)
        found = vlgpu.network(group.panel, max_lag=50).links, baselines.best_correlation(run, 50)
        scores.append([group.score(links)[2] for links in found])
    return np.mean(scores, axis=0)


def _robot_is_led(name: str) -> list[str]:
    """The F test asks of the five fish, with Bonferroni's correction."""
    led = []
    for run in recordings.runs(name):
        panel = vlgpu.read(run)
        followers = vlgpu.network(panel, max_lag=45).links["target"].to_pylist()
        smallest = min(baselines.f_test(panel[fish], panel[0], 45) for fish in range(1, 6))
        led.append(("0" in followers, smallest < 0.05 / 5))
    return [f"{count} of {len(led)}" for count in np.sum(led, axis=0)]


def _same_links(name: str, max_lag: int) -> float:
    scores = []
    for run in recordings.runs(name)[:5]:
        every = vlgpu.network(vlgpu.read(run), max_lag=max_lag)
        links = frozenset(every.to_networkx().edges)
        fewer = vlgpu.network(vlgpu.read(run[::4]), max_lag=max_lag // 4)
        scores.append(Collective(every.panel, links).score(fewer.links)[2])
    return float(np.mean(scores))


def main() -> None:
    warnings.simplefilter("ignore")
    if not recordings.available("groups"):
        return
    print_header("Strangers", "Pairs", "p < 0.05", "p < 0.001", "F test, p < 0.05")
    for name in STRANGERS:
        ours, theirs = strangers(name)
        rates = np.mean([ours < 0.05, ours < 0.001, theirs < 0.05], axis=1)
        print_row(name, len(ours), *(f"{rate:.1%}" for rate in rates))
    print_header("Runs with a link to the robot", "vlgpu", "F test")
    for name in "robot_follows", "robot_ignores":
        print_row(name, *_robot_is_led(name))
    print_header("F1", "vlgpu", "Best correlation")
    print_row("cars_gps", *cars())
    print_header("Every fourth frame", "F1 against the links from all frames")
    for name, max_lag in ("cars_gps", 48), ("ants_temnothorax", 60), ("robot_follows", 44):
        print_row(name, _same_links(name, max_lag))


if __name__ == "__main__":
    main()
