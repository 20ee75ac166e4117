"""How often unrelated pairs are flagged, and how often related ones are found."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import ndimage, signal

import vlgpu
from benchmarks import baselines, recordings
from benchmarks.tables import print_header, print_row
from vlgpu import simulate

STEPS, MAX_LAG = 600, 20
PROCESSED = {
    "moving average": lambda values: ndimage.uniform_filter1d(values, 9, axis=0),
    "Butterworth, both ways": lambda values: signal.filtfilt(*signal.butter(2, 0.2), values, 0),
    "sample and hold": lambda values: np.repeat(values[::4], 4, axis=0),
    "shared season": lambda values: values + 2 * np.sin(np.arange(len(values)) / 4)[:, None],
    "shared calm spells": (
        lambda values: values * np.exp(np.sin(np.arange(len(values)) / 30))[:, None]
    ),
}


def with_gaps(values: np.ndarray, shared: bool, rng: int = 0) -> np.ndarray:
    """A tenth of the steps missing, in runs of ten."""
    generator, values = np.random.default_rng(rng), values.copy()
    runs = len(values) // 10
    for series in [slice(None)] if shared else range(values.shape[1]):
        lost = np.repeat(generator.permutation(runs) < runs // 10, 10)
        values[np.flatnonzero(lost), series] = np.nan
    return values


def null_p_values(values: np.ndarray, **options: object) -> np.ndarray:
    p_values = vlgpu.screen(values, max_lag=MAX_LAG, **options).table["p_value"]
    return p_values.drop_null().to_numpy()


def screened(pairs: list, **options: object) -> pd.DataFrame:
    """A row for each (source, target)."""
    values = np.column_stack([series for pair in pairs for series in pair[:2]])
    wanted = [(2 * n, 2 * n + 1) for n in range(len(pairs))]
    return vlgpu.screen(values, pairs=wanted, **{"max_lag": MAX_LAG} | options).to_pandas()


def related(count: int, options: dict | None = None, **making: object) -> pd.DataFrame:
    """A row for each of `count` simulated pairs."""
    pairs = [simulate.pair(rng=seed, **making) for seed in range(count)]
    return screened(pairs, **options or {})


def _fish() -> np.ndarray:
    """Headings from different trials, which cannot have influenced each other."""
    trials = [rows for rows in recordings.cases("paper/fish.csv").values() if len(rows) >= 300]
    angles = np.radians([rows[end][:300] for rows in trials for end in ("source", "target")]).T
    table = vlgpu.screen(np.dstack([np.cos(angles), np.sin(angles)]), max_lag=MAX_LAG).to_pandas()
    return table.p_value[table.source.astype(int) // 2 != table.target.astype(int) // 2].dropna()


def _nulls(series: int, methods: list[str]) -> None:
    def row(name: str, p_values: np.ndarray) -> None:
        rates = (f"{np.mean(p_values < level):.2%}" for level in (0.05, 0.001))
        print_row(name, f"{len(p_values):,}", *rates)

    def noise(kind: str) -> np.ndarray:
        return simulate.unrelated(kind, series, STEPS, rng=1)

    print_header("Unrelated series", "Pairs", "p < 0.05", "p < 0.001")
    for kind in simulate.NOISE_KINDS:
        row(kind, null_p_values(noise(kind)))
    for name, process in PROCESSED.items():
        row(name, null_p_values(process(noise("white"))))
    for kind in "ar", "smooth":
        for shared, when in (True, "the same times"), (False, "different times"):
            row(f"{kind}, 10% missing at {when}", null_p_values(with_gaps(noise(kind), shared)))
    if recordings.available("paper/fish.csv"):
        row("fish from different trials", _fish())
    for method in methods:
        for kind in "white", "ar":
            row(f"{kind}, `{method}`", null_p_values(noise(kind), method=method))


def _power(count: int) -> None:
    print_header("Lag, at coupling 0.5", "`vl-granger`, p < 0.01", "`granger`")
    for lag in simulate.LAG_KINDS:
        tables = (
            related(count, {"method": m}, lag=lag, coupling=0.5) for m in ("vl-granger", "granger")
        )
        print_row(lag, *(f"{np.mean(table.p_value < 0.01):.3f}" for table in tables))
    print_header("Lag, at coupling 1", "Called variable-lag")
    for lag in "constant", "drifting":
        print_row(lag, f"{np.mean(related(count, lag=lag).verdict == 'variable-lag'):.1%}")
    print_header("Response", "p < 0.01", "At `scales=[1]`", "F test", "Backwards, p < 0.05")
    for kind in simulate.RESPONSE_KINDS:
        pairs = [simulate.response(kind, rng=seed) for seed in range(min(count, 500))]
        forwards = [screened(pairs, scales=scales).p_value for scales in ("auto", [1])]
        forwards.append([baselines.f_test(*pair[:2], MAX_LAG) for pair in pairs])
        backwards = screened([pair[1::-1] for pair in pairs]).p_value
        print_row(kind, *np.mean(np.array(forwards) < 0.01, axis=1), np.mean(backwards < 0.05))
    print_header("y[t] = x[t−5]² + noise", "p < 0.01")
    for method in "vl-te", "vl-granger":
        options = {"method": method, "max_lag": 10}
        table = related(min(count, 200), options, lag=5, steps=1000, noise=0.5, nonlinear=True)
        print_row(f"`{method}`", f"{np.mean(table.p_value < 0.01):.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=150)
    parser.add_argument("--related", type=int, default=4000)
    parser.add_argument("--methods", nargs="*", default=["granger", "te", "vl-te"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", vlgpu.Notice)
    _nulls(options.series, options.methods)
    _power(options.related)


if __name__ == "__main__":
    main()
