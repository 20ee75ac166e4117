"""A screen's time beside that of another git revision. The two take turns."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import MAX_LAG, SERIES, STEPS
from benchmarks.tables import print_header, print_row

ROOT = Path(__file__).parents[1]
# Answers each line that it reads with the seconds of one screen.
_WORKER = f"""
import sys, time, warnings
import vlgpu
warnings.simplefilter("ignore")
method, values = sys.argv[1], vlgpu.simulate.unrelated("ar", int(sys.argv[2]), {STEPS})
for _ in sys.stdin:
    start = time.perf_counter()
    vlgpu.screen(values, method=method, max_lag={MAX_LAG}, backend="cpu", threads=1)
    print(time.perf_counter() - start, flush=True)
"""


def check_out(revision: str, folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def _worker(folder: Path | str, options: argparse.Namespace) -> subprocess.Popen:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", _WORKER, options.method, str(options.series)]
    return subprocess.Popen(command, cwd=folder, text=True, **pipes)


def _seconds(worker: subprocess.Popen) -> float:
    print(file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--method", default="vl-granger")
    parser.add_argument("--series", type=int, default=SERIES)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        check_out(options.revision, Path(folder))
        with _worker(ROOT, options) as ours, _worker(folder, options) as theirs:
            rounds = [(_seconds(ours), _seconds(theirs)) for _ in range(options.rounds)]
    pairs = options.series * (options.series - 1)
    now, then = (1e6 * min(each) / pairs for each in zip(*rounds, strict=True))
    print_header("µs a pair", f"At {options.revision}", "Ratio")
    print_row(now, then, now / then)


if __name__ == "__main__":
    main()
