"""Individuals who come and go, and influence and events in large groups: time and accuracy."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import vlgpu
from benchmarks import processes
from benchmarks.tables import print_header, print_row


def _as_csv(panel: vlgpu.Panel, path: Path) -> None:
    places = panel.stretches()[1]
    rows = {"id": np.array(panel.names)[places.series], "frame": places.ticks}
    pd.DataFrame(rows | dict(zip("xy", places.samples.T, strict=True))).to_csv(path, index=False)


def passers_by() -> None:
    print_header("Tracks of 60 frames", "Seconds", "Peak MB", "F1")
    with tempfile.TemporaryDirectory() as folder:
        for count in 200, 2000, 20_000:
            group, file = vlgpu.simulate.passers_by(count), Path(folder, "tracks.csv")
            _as_csv(group.panel, file)
            out = Path(folder, str(count))
            run = processes.python("-m", "vlgpu", "network", file, "--max-lag", "6", "--out", out)
            if count > 200:  # The first run may compile.
                f1 = group.score(vlgpu.load_network(out).links)[2]
                print_row(f"{count:,}", run.seconds, f"{run.megabytes:,.0f}", f1)


def influence() -> None:
    print_header("A shoal over 3,000 steps", "Seconds", "µs a row")
    for count in 100, 1000:
        shoal = vlgpu.simulate.shoal(count, steps=3000)
        start = time.perf_counter()
        vlgpu.influence(shoal, max_lag=6)
        seconds = time.perf_counter() - start
        print_row(f"{count:,}", seconds, 1e6 * seconds / count / 3000)
    sectors, attracted = ("Beside", "Behind"), {"coupling": 0, "attraction": 0.05}
    print_header("Heeds", "Alignment ahead", *sectors, "Attraction ahead", *sectors)
    for heeds, how in ("ahead", {}), ("behind", {}), (None, {}), ("ahead", attracted):
        shoals = (vlgpu.simulate.shoal(heeds=heeds, rng=seed, **how) for seed in range(20))
        found = (vlgpu.influence(each, max_lag=6) for each in shoals)
        rows = pd.concat(each.rules.to_pandas()[:6] for each in found)
        sure = (rows.effect_low > 0) | (rows.effect_high < 0)
        print_row(
            f"{heeds or 'nobody'}{', by attraction' * bool(how)}", *sure.groupby(level=0).mean()
        )


def events() -> None:
    """On one thread, in a process of its own. The peak includes the recording."""
    print_header("Individuals × 10,000 steps", "Events of 40", "Seconds", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for count in 100, 1000:
            flock, file = vlgpu.simulate.turning_flock(count, turns=40, speed=2), f"{folder}/f.npy"
            np.save(file, flock.panel.positions.swapaxes(0, 1))
            out = Path(folder, str(count))
            run = processes.python("-m", "vlgpu", "events", file, "--max-lag", "40", "--out", out)
            found = len(vlgpu.load_events(out).events)
            print_row(f"{count:,}", found, run.seconds, f"{run.megabytes:,.0f}")


def main() -> None:
    parts = {part.__name__: part for part in (passers_by, influence, events)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
