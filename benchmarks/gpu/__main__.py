"""Check, time and profile vlgpu on this machine's first GPU, in under nine minutes.

It needs no network and no installation. Each stage is a process with its own time limit, so a fault
or a hang costs only that stage. DIR gets each stage's log, and results.md as it grows.
"""

import argparse
import contextlib
import functools
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
# A stage prints this before what the table should say of it.
FINDING = "Finding: "
_SANITIZERS = "memcheck", "initcheck", "racecheck", "synccheck"
_PASSED, _FAILED, _TIMED_OUT, _ABSENT = "passed", "FAILED", "TIMED OUT", "not run"


class Stage(NamedTuple):
    title: str
    name: str  # of its log
    command: list[str]
    # A tool may be missing, too slow or not permitted, and that is no disagreement.
    tolerated: tuple[str, ...] = ()


class Round(NamedTuple):
    """Its stages run side by side. One that is timed has a round to itself."""

    seconds: int
    stages: list[Stage]


def rounds(out: Path, emulated: bool) -> list[Round]:
    def own(name: str) -> list[str]:
        return [sys.executable, "-m", "benchmarks.gpu.stages", name, *["--emulator"] * emulated]

    suite = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    suite += ["tests/backends/test_cuda_kernels.py"]
    suite += ["-k", "TestEmulated and shift_rows"] if emulated else ["-m", "gpu"]
    profiler = [
        "ncu",
        "--clock-control",
        "none",
        "--profile-from-start",
        "off",
        "--set",
        "detailed",
    ]
    profiler += ["--force-overwrite", "--export", str(out / "profile")]
    sanitizer = ["compute-sanitizer", "--error-exitcode", "9", "--tool"]
    checks = [
        Stage("Self-check", "check", own("check")),
        Stage("The backend's suite", "suite", suite),
        Stage("Compiling for the CPU", "compile", own("compile")),
    ]
    profile = [*profiler, *own("batch")]
    sanitizers = [
        Stage(
            f"Sanitizer: {tool}", tool, [*sanitizer, tool, *own("unpooled")], (_ABSENT, _TIMED_OUT)
        )
        for tool in _SANITIZERS
    ]
    return [
        Round(120, checks),
        Round(55, [Stage("Every row", "rows", own("rows"))]),
        Round(75, [Stage("Edges only", "edges", own("edges"))]),
        Round(115, [Stage("The network of a school", "network", own("network"))]),
        Round(
            60, [Stage("Profile of a batch", "profile", profile, (_ABSENT, _TIMED_OUT, _FAILED))]
        ),
        Round(90, sanitizers),
    ]


class Outcome(NamedTuple):
    stage: Stage
    state: str
    seconds: float
    detail: str

    @property
    def is_a_failure(self) -> bool:
        return self.state not in (_PASSED, *self.stage.tolerated)

    def __str__(self) -> str:
        detail = self.detail.replace("|", "/")
        return f"| {self.stage.title} | {self.state} | {self.seconds:.0f} | {detail} |"


def run_stage(stage: Stage, seconds: float | None, out: Path) -> Outcome:
    if not shutil.which(stage.command[0]):
        return Outcome(stage, _ABSENT, 0, f"{stage.command[0]} is not installed")
    log, start = out / f"{stage.name}.log", time.monotonic()
    strict = {
        "VLGPU_TEST_NO_SKIPS": "1",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONUNBUFFERED": "1",
    }
    with (
        log.open("w") as file,
        subprocess.Popen(
            stage.command,
            cwd=ROOT,
            env=os.environ | strict,
            stdout=file,
            stderr=file,
            process_group=0,
        ) as process,
    ):
        try:
            state = _FAILED if process.wait(seconds) else _PASSED
        except subprocess.TimeoutExpired:
            state = _TIMED_OUT
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    lines = log.read_text(errors="replace").strip().splitlines()
    findings = [line.removeprefix(FINDING) for line in lines if line.startswith(FINDING)]
    return Outcome(stage, state, time.monotonic() - start, " ".join(findings or lines[-1:]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--emulator", action="store_true", help="a dry run, tiny and without limits"
    )
    options = parser.parse_args()
    out = options.out.absolute()
    out.mkdir(parents=True, exist_ok=True)
    card = [
        sys.executable,
        "-m",
        "benchmarks.gpu.stages",
        "card",
        *["--emulator"] * options.emulator,
    ]
    outcomes: list[Outcome] = []

    def table() -> str:
        head = "| Stage | Result | Seconds | Finding |", "|---|---|---|---|"
        return "\n".join([*head, *map(str, outcomes)]) + "\n"

    for seconds, stages in [
        Round(15, [Stage("The card", "card", card)]),
        *rounds(out, options.emulator),
    ]:
        limit = None if options.emulator else seconds
        with ThreadPoolExecutor(len(stages)) as pool:
            for outcome in pool.map(functools.partial(run_stage, seconds=limit, out=out), stages):
                outcomes.append(outcome)
                (out / "results.md").write_text(table())
                print(f"{outcome.stage.title}: {outcome.state}", file=sys.stderr, flush=True)
        if outcomes[0].is_a_failure:
            break
    print(table())
    return int(any(outcome.is_a_failure for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
