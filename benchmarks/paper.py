"""The results of Amornbunchornvej, Zheleva and Berger-Wolf (2021), made again beside their own.

Settings are the paper's, or the defaults where it names none. Without its data files, the pairs and
groups come from `vlgpu.simulate`.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import vlgpu
from benchmarks import baselines, recordings
from benchmarks.tables import print_header, print_row
from vlgpu import simulate

# (source, target, max_lag, gamma) -> a score, and whether the source causes the target
Method = Callable[[np.ndarray, np.ndarray, int, float], tuple[float, bool]]


def _ours(function: Callable, statistic: str, **options: object) -> Method:
    def method(x: np.ndarray, y: np.ndarray, max_lag: int, gamma: float) -> tuple[float, bool]:
        given = options | ({} if function is vlgpu.transfer_entropy else {"max_lag": max_lag})
        found = function(x, y, **given | ({"gamma": gamma} if statistic == "bic_ratio" else {}))
        score = getattr(found, statistic)
        return np.nan_to_num(-score if "p" in statistic else score, nan=-1), found.edge

    return method


def _positive(score: float) -> tuple[float, bool]:
    return score, score > 0


METHODS: dict[str, Method] = {
    "VL-G": _ours(vlgpu.vl_granger, "bic_ratio", compat=True, criterion="bic-ratio"),
    "VL-G (F test)": _ours(vlgpu.vl_granger, "f_pvalue", compat=True, criterion="f-test"),
    "G": _ours(vlgpu.granger, "f_pvalue", compat=True, criterion="f-test"),
    "CG": lambda x, y, max_lag, _: _positive(baselines.copula_granger(x, y, max_lag)),
    "SIC": lambda x, y, *_: _positive(baselines.spectral_independence(x, y)),
    "TE": _ours(vlgpu.transfer_entropy, "ratio", compat=True, criterion="te-ratio"),
    "VL-TE": _ours(vlgpu.vl_transfer_entropy, "ratio", compat=True, criterion="te-ratio"),
    "TE (boots)": _ours(vlgpu.transfer_entropy, "p_value", n_resamples=100),
    "VL-TE (boots)": _ours(vlgpu.vl_transfer_entropy, "p_value", n_resamples=100),
    "vlgpu's default": _ours(vlgpu.vl_granger, "p_value"),
}
# The paper's precision, recall, F1 and accuracy on the aggregates; then what it found in fish,
# baboons, the gas furnace and the geyser.
PUBLISHED = {
    "VL-G": ("0.93, 0.83, 0.87, 0.23", "yes, yes, no, no"),
    "VL-G (F test)": ("", "yes, yes, yes, yes"),
    "G": ("0.71, 0.99, 0.83, 0.97", "no, yes, yes, no"),
    "CG": ("0.04, 0.12, 0.06, 0.90", "yes, yes, no, yes"),
    "SIC": ("0.03, 0.11, 0.05, 0.93", "no, yes, yes, yes"),
    "TE": ("0.17, 0.62, 0.26, 0.50", "yes, yes, yes, no"),
    "VL-TE": ("0.24, 0.71, 0.35, 0.47", "yes, yes, yes, yes"),
    "TE (boots)": ("0.08, 0.17, 0.11, 0.30", "no, no, yes, no"),
    "VL-TE (boots)": ("0.08, 0.18, 0.11, 0.07", "no, no, no, no"),
    "vlgpu's default": ("", ""),
}
PUBLISHED_SECONDS = {
    (5000, 250): (5.39, 17.57),
    (5000, 500): (7.90, 17.42),
    (5000, 1000): (9.22, 17.93),
    (20_000, 1000): (110.00, 126.02),
    (20_000, 2000): (128.19, 121.38),
    (20_000, 4000): (200.17, 131.23),
}


def _pairs() -> list[tuple[np.ndarray, np.ndarray, bool]]:
    if recordings.available("paper/sim_pairs.csv"):
        cases = recordings.cases("paper/sim_pairs.csv").items()
        return [
            (rows.source.to_numpy(), rows.target.to_numpy(), "unrelated" not in name)
            for name, rows in cases
        ]
    return [
        (*simulate.paper_pair(related=n % 5 < 2, arma=bool(n % 2), rng=n)[:2], n % 5 < 2)
        for n in range(75)
    ]


def pairs(out: Path) -> None:
    from sklearn.metrics import roc_auc_score, roc_curve

    cases, lags = _pairs(), (20, 40, 60, 80)
    truth = np.array([related for *_, related in cases])
    figure = Figure((11, 4.6), layout="constrained")
    roc, accuracy = figure.subplots(1, 2)
    print_header("Pairs", "AUC", *(f"Accuracy, `max_lag` {lag}" for lag in lags), "In the paper")
    for name, method in METHODS.items():
        found = np.array([[method(x, y, lag, 0.5) for x, y, _ in cases] for lag in lags])
        curve = np.tile(truth, len(lags)), np.clip(found[..., 0].ravel(), -1e9, 1e9)
        right = np.mean(found[..., 1] == truth, axis=1)
        claim = "above 0.9" if name in ("VL-G", "G", "TE (boots)", "VL-TE (boots)") else ""
        print_row(name, roc_auc_score(*curve), *right, claim)
        roc.plot(*roc_curve(*curve)[:2])
        accuracy.plot(np.divide(lags, 200), right, "o-", label=name)
    roc.set(xlabel="false positive rate", ylabel="true positive rate", title="ROC curves")
    accuracy.set(xlabel="max_lag / T", ylabel="accuracy", title="Accuracy against max_lag")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(out / "pairs.png")


def _group_scores(method: Method, group: simulate.Collective, max_lag: int) -> list[float]:
    panel = group.panel
    found = {
        (a, b)
        for a, b in itertools.permutations(panel.names, 2)
        if method(panel[a], panel[b], max_lag, 0.3)[1]
    }
    means = (vlgpu.aggregate(panel, [n for n in panel.names if n[0] == letter]) for letter in "XY")
    return [*group.score(found), method(*means, max_lag, 0.3)[1]]


def groups(out: Path) -> None:
    collectives = [simulate.paper_group(arma=bool(n % 2), rng=n) for n in range(30)]
    if recordings.available("paper/sim_groups.csv"):
        collectives = recordings.collectives("paper/sim_groups.csv")
    print_header("Groups", "`max_lag`", "Precision", "Recall", "F1", "Aggregates", "In the paper")
    for name, max_lag in [("VL-G", 40), *((name, 10) for name in METHODS)]:
        scores = np.mean(
            [_group_scores(METHODS[name], each, max_lag) for each in collectives], axis=0
        )
        print_row(name, max_lag, *scores, PUBLISHED[name][0])


def recorded(out: Path) -> None:
    if not all(
        recordings.available(f"paper/{name}.csv")
        for name in ("fish", "baboons", "gas_furnace", "geyser")
    ):
        return
    sets = [
        list(recordings.cases("paper/fish.csv").values()),
        [recordings.cases("paper/baboons.csv")["baboon-03"]],
    ]
    sets += [
        [pd.read_csv(recordings.DATA / f"paper/{name}.csv")] for name in ("gas_furnace", "geyser")
    ]
    print_header("Recordings", "Fish", "Baboon 3", "Gas furnace", "Geyser", "In the paper")
    for name, method in METHODS.items():
        hits = [
            [method(*rows.to_numpy().T, len(rows) // 5, 0.5)[1] for rows in trials]
            for trials in sets
        ]
        cells = (
            f"{sum(each)} of {len(each)}" if each[1:] else "yes" if each[0] else "no"
            for each in hits
        )
        print_row(name, *cells, PUBLISHED[name][1])


def strangers(out: Path) -> None:
    """Each method's control: the trained fish of one trial, and the school of another."""
    if not recordings.available("paper/fish.csv"):
        return
    trials = [rows.to_numpy().T for rows in recordings.cases("paper/fish.csv").values()]
    true = [(source, target) for source, target in trials]
    false = [
        (source[: len(target)], target[: len(source)])
        for (source, _), (_, target) in itertools.permutations(trials, 2)
    ]
    methods = dict(METHODS)
    for order in 10, 30:
        methods[f"F test, order {order}"] = lambda x, y, *_, order=order: (
            0,
            baselines.f_test(x, y, order) < 0.05,
        )
    print_header("Fish", f"{len(true)} trials", f"{len(false)} strangers", "p, one-sided")
    for name, method in methods.items():
        hits, chance = (
            sum(method(x, y, len(x) // 5, 0.5)[1] for x, y in cases) for cases in (true, false)
        )
        counts = [[hits, len(true) - hits], [chance, len(false) - chance]]
        p_value = stats.fisher_exact(counts, "greater").pvalue
        print_row(name, f"{hits} ({hits / len(true):.0%})", f"{chance / len(false):.0%}", p_value)


def lags(out: Path) -> None:
    cases = [simulate.paper_pair(rng=n)[:2] for n in range(100)]
    figure = Figure((9, 3.6), layout="constrained")
    print_header(
        "100 pairs with a variable lag", "Median, variable", "Median, fixed", "Variable is larger"
    )
    fixed_granger = _ours(vlgpu.granger, "bic_ratio", compat=True, criterion="bic-ratio")
    rivals = {
        "BIC ratio": (METHODS["VL-G"], fixed_granger),
        "TE ratio": (METHODS["VL-TE"], METHODS["TE"]),
    }
    for ax, (name, both) in zip(figure.subplots(1, 2), rivals.items(), strict=True):
        variable, fixed = (
            np.array([method(x, y, 40, 0.5)[0] for x, y in cases]) for method in both
        )
        print_row(name, np.median(variable), np.median(fixed), f"{np.mean(variable > fixed):.0%}")
        ax.boxplot([variable, fixed], tick_labels=["variable lag", "fixed lag"], showfliers=False)
        ax.set_ylabel(name)
    figure.savefig(out / "lags.png")


def seconds(out: Path) -> None:
    print_header("T", "`max_lag`", "VL-G, ms", "In the paper, s", "VL-TE, ms", "In the paper, s")
    for (steps, max_lag), published in PUBLISHED_SECONDS.items():
        x, y, _ = simulate.paper_pair(steps=steps)
        cells = []
        for name, theirs in zip(("VL-G", "VL-TE"), published, strict=True):
            for _ in range(2):  # The first call may compile.
                start = time.perf_counter()
                METHODS[name](x, y, max_lag, 0.5)
            cells += [f"{1e3 * (time.perf_counter() - start):.0f}", theirs]
        print_row(f"{steps:,}", f"{max_lag:,}", *cells)


def main() -> None:
    parts = {part.__name__: part for part in (pairs, groups, recorded, strangers, lags, seconds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    for name in options.parts:
        parts[name](options.out)
    print(f"\nThe figures are in {options.out}.")


if __name__ == "__main__":
    main()
