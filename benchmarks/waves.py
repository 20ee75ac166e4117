"""Events and waves: how often they are right on simulations, and what real ones give."""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

import vlgpu
from benchmarks.recordings import DATA
from benchmarks.tables import print_header, print_row
from vlgpu import simulate

_RUNS = 40
_KM_A_DEGREE = 67.8, 111.2  # of longitude and of latitude, at London


def events() -> None:
    print_header("Events", "Found, with the right initiator", "Error of the speed")
    for name, make, max_lag, speed in (
        ("Turns", simulate.turning_flock, 30, 0.5),
        ("Departures", simulate.departures, 40, np.nan),
    ):
        right, errors = [], []
        for wave in (make(rng=seed) for seed in range(_RUNS)):
            rows = vlgpu.events(wave.panel, max_lag=max_lag).events.to_pandas()
            for first, start in zip(wave.initiators, wave.onsets.min(axis=1), strict=True):
                near = rows[abs(rows.start - start) < max_lag]
                right.append(near.initiator.tolist() == [first])
                errors += list(abs(near.speed / speed - 1))
        print_row(name, np.mean(right), np.mean(errors))
    walks = (simulate.unrelated("ar", 24, 600, rng=seed) for seed in range(5 * _RUNS))
    strangers = (each.reshape(600, 12, 2).cumsum(axis=0) for each in walks)
    found = [len(vlgpu.events(each, max_lag=20).events) > 0 for each in strangers]
    print_row("Strangers: runs with an event", np.mean(found), np.nan)


def spread() -> None:
    print_header("A wave", "Error of the origin", "Of the speed", "Intervals that hold it")
    waves = [simulate.wave(rng=seed) for seed in range(_RUNS)]
    found = pd.DataFrame(vlgpu.network(wave.panel, max_lag=20).spread for wave in waves)
    off = np.mean([np.linalg.norm(each - waves[0].origin) for each in found.origin])
    holds = (found.speed_low <= 3) & (found.speed_high >= 3)
    print_row("40 places", off, np.mean(abs(found.speed / 3 - 1)), holds.mean())


def recorded() -> None:
    if (path := DATA / "waves/jackdaws.npz").exists():
        birds = np.load(path)
        found = vlgpu.events(birds["positions"], max_lag=60, fps=60)
        onsets = found.onsets.to_pandas()
        agreement = spearmanr(onsets.onset, birds["delays"][onsets.individual.astype(int)])[0]
        print(*found.sentences(), f"The onsets agree with the delays at {agreement:.2f}.")
    if (path := DATA / "waves/measles.npz").exists():
        towns = np.load(path)
        series = pd.DataFrame(np.log1p(towns["region"].astype(float))).rename(columns=str)
        places = pd.DataFrame(towns["places"], columns=["lon", "lat"]).assign(
            individual=series.columns
        )
        wave = vlgpu.network(series, places=places, max_lag=26).spread
        off = np.hypot(*((wave["origin"] - towns["city"]) * _KM_A_DEGREE))
        print(f"The measles start {off:.0f} km from London:", wave)


if __name__ == "__main__":
    warnings.simplefilter("ignore", vlgpu.Notice)
    for part in events, spread, recorded:
        part()
