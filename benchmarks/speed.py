"""Time for each pair, as a ratio to a peer in the same run."""

import argparse
import contextlib
import functools
import io
import itertools
import time
import warnings
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import vlgpu
from benchmarks.error_rates import with_gaps
from benchmarks.tables import print_header, print_row
from vlgpu import simulate
from vlgpu.backends.choice import open_backend
from vlgpu.backends.protocol import Pairs
from vlgpu.collective.analysis import Analysis
from vlgpu.engine.compute import Compute
from vlgpu.engine.screen_input import ScreenInput
from vlgpu.methods.prepared import Loaded, prepare
from vlgpu.methods.settings import Settings

SERIES, STEPS, MAX_LAG = 200, 600, 30
# A call, and the number of pairs that it does.
Job = tuple[Callable[[], object], int]


def microseconds(jobs: dict[str, Job], rounds: int) -> dict[str, float]:
    """The best time a pair. The jobs take turns, so that a busy spell hits them all alike."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, (call, pairs) in jobs.items():
            start = time.perf_counter()
            with contextlib.redirect_stdout(io.StringIO()):
                call()
            best[name] = min(best[name], 1e6 * (time.perf_counter() - start) / pairs)
    return best


def screening(
    values: np.ndarray, max_lag: int, backend: str, threads: int = 1, **options: object
) -> Job:
    options |= {"max_lag": max_lag, "backend": backend, "threads": threads}
    return lambda: vlgpu.screen(values, **options), values.shape[1] * (values.shape[1] - 1)


def _looping(function: Callable[..., object], rows: np.ndarray, count: int) -> Job:
    return lambda: [function(rows[n], rows[n + 1]) for n in range(count)], count


def mbvlgranger(values: np.ndarray, max_lag: int, count: int) -> Job:
    from mbvlgranger import vl_granger_causality

    return _looping(
        lambda x, y: vl_granger_causality(y, x, max_lag=max_lag), values.T.copy(), count
    )


def _warping(values: np.ndarray, backend: str) -> Job:
    panel = vlgpu.read(values)
    loaded = Loaded(prepare(panel, Settings.of(panel, max_lag=MAX_LAG)), open_backend(backend))
    pairs = Pairs.of(*np.triu_indices(SERIES, 1))
    size = loaded.backend.batch_size(STEPS, MAX_LAG) // 2
    batches = [pairs.take(slice(start, start + size)) for start in range(0, pairs.size, size)]

    def run() -> None:
        for batch in batches:
            ones = np.ones(batch.size, np.int32)
            loaded.backend.warp(loaded.warp_series, batch, ones, ones, MAX_LAG, False)

    return run, pairs.size


def _beside_peers(backend: str, rounds: int) -> None:
    import pyinform
    from dtaidistance.dtw import warping_path_fast
    from statsmodels.tsa.stattools import grangercausalitytests

    values = simulate.unrelated("ar", SERIES, STEPS)
    rows = values.T.copy()
    symbols = np.array([np.digitize(row, np.quantile(row, [0.05, 0.95])) for row in rows], np.int32)
    jobs = {
        "mbvlgranger": mbvlgranger(values, MAX_LAG, 10),
        "`bic-ratio`": screening(values, MAX_LAG, backend, criterion="bic-ratio"),
        "defaults": screening(values, MAX_LAG, backend),
        "`edges_only`": screening(values, MAX_LAG, backend, edges_only=True),
        "`network`": (
            lambda: vlgpu.network(values, max_lag=MAX_LAG, backend=backend, threads=1),
            SERIES * (SERIES - 1),
        ),
        "10 series": screening(values[:, :10], MAX_LAG, backend),
        "`vl_granger`": _looping(
            lambda x, y: vlgpu.vl_granger(x, y, max_lag=MAX_LAG, backend=backend), rows, 10
        ),
        "defaults, two threads": screening(values, MAX_LAG, backend, threads=2),
        "dtaidistance": _looping(
            lambda x, y: warping_path_fast(x, y, window=MAX_LAG + 1), rows, 199
        ),
        "DTW to lags": _warping(values, backend),
        "statsmodels": _looping(
            lambda x, y: grangercausalitytests(np.column_stack([y, x]), [MAX_LAG]), rows, 30
        ),
        "`granger`": screening(values, MAX_LAG, backend, method="granger"),
        "pyinform": _looping(lambda x, y: pyinform.transfer_entropy(x, y, k=1), symbols, 199),
        "`te`, `te-ratio`": screening(values, MAX_LAG, backend, method="te", criterion="te-ratio"),
        "`vl-te`, `te-ratio`": screening(
            values, MAX_LAG, backend, method="vl-te", criterion="te-ratio"
        ),
    }
    times = microseconds(jobs, rounds)
    print_header("Job", "µs a pair", "Beside", "Its µs a pair", "Times faster")
    for job, peer in {
        "`bic-ratio`": "mbvlgranger",
        "defaults": "mbvlgranger",
        "`edges_only`": "mbvlgranger",
        "`network`": "mbvlgranger",
        "10 series": "mbvlgranger",
        "`vl_granger`": "mbvlgranger",
        "DTW to lags": "dtaidistance",
        "`granger`": "statsmodels",
        "`te`, `te-ratio`": "pyinform",
        "`vl-te`, `te-ratio`": "`bic-ratio`",
        "defaults, two threads": "defaults",
    }.items():
        ratio = times[peer] / times[job]
        print_row(
            job,
            f"{times[job]:.1f}",
            peer,
            f"{times[peer]:,.1f}",
            f"{ratio:,.0f}" if ratio > 20 else ratio,
        )


def _links(backend: str, rounds: int) -> None:
    """In trees. In a faithful one, each series predicts most of those below it."""
    faithful = {"noise": 0.25, "memory": 0.95, "max_lag": 2}
    trees = {
        "noisy": simulate.tree(SERIES, steps=STEPS, max_lag=MAX_LAG),
        "faithful": simulate.tree(SERIES, steps=STEPS, **faithful),
        "large and faithful": simulate.tree(5 * SERIES, steps=STEPS, **faithful),
    }
    print_header("Tree", "Series", "Edges", "Threads", "Screen, s", "Finding the links, s", "Share")
    for (name, tree), threads in itertools.product(trees.items(), (1, 2)):
        panel = tree.panel
        settings, compute = Settings.of(panel, max_lag=MAX_LAG), Compute(backend, threads)
        whole = Analysis(ScreenInput.of(panel, settings), np.zeros(1, int), settings, compute)
        edges = whole.screen()
        jobs = {
            "screen": (screening(panel.values[..., 0].T, MAX_LAG, backend, threads)[0], 10**6),
            "links": (functools.partial(whole.links, edges), 10**6),
        }
        screen, links = microseconds(jobs, rounds if len(panel) == SERIES else 1).values()
        print_row(name, len(panel), len(edges.edges), threads, screen, links, links / screen)


def _sweep(backend: str) -> None:
    """One size moves at a time. The peer has no channels or gaps, so it gets plain series."""
    print_header(
        "Series",
        "Steps",
        "`max_lag`",
        "Data",
        "µs a pair",
        "ns a step and lag",
        "Times mbvlgranger",
    )
    cases = [
        (SERIES, STEPS, MAX_LAG, kind)
        for kind in ("ar", "smooth", "heavy-tailed", "gaps", "2 channels", "3 channels")
    ]
    cases += [(series, STEPS, MAX_LAG, "ar") for series in (2, 10, 50)]
    cases += [(SERIES, 200, 30, "ar"), (100, 5000, 30, "ar"), (50, 20_000, 30, "ar")]
    cases += [(SERIES, STEPS, 5, "ar"), (SERIES, STEPS, 60, "ar"), (100, STEPS, 120, "ar")]
    cases += [(30, 5000, 250, "ar"), (12, 5000, 1000, "ar"), (4, 20_000, 4000, "ar")]
    for series, steps, max_lag, kind in cases:
        plain = values = simulate.unrelated(
            kind if kind in simulate.NOISE_KINDS else "ar", series, steps
        )
        if kind == "gaps":
            values = with_gaps(plain, shared=False)
        elif kind.endswith("channels"):
            values = np.dstack(
                [simulate.unrelated("ar", series, steps, rng=n) for n in range(int(kind[0]))]
            )
        ours = microseconds({"": screening(values, max_lag, backend)}, 3)[""]
        ratio = "not run"
        if steps * max_lag <= 200_000:
            peer = microseconds(
                {"": mbvlgranger(plain, max_lag, min(series - 1, 3))}, 1 + (steps < 1000)
            )[""]
            ratio = f"{peer / ours:,.0f}"
        print_row(
            series,
            f"{steps:,}",
            f"{max_lag:,}",
            kind,
            f"{ours:,.0f}",
            1e3 * ours / steps / max_lag,
            ratio,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--sweep", action="store_true", help="other sizes, channels and gaps")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if options.sweep:
            _sweep(options.backend)
        else:
            _beside_peers(options.backend, options.rounds)
            _links(options.backend, options.rounds)


if __name__ == "__main__":
    main()
