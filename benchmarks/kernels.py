"""The CUDA kernels' instructions a pair, counted in the disassembly, and what cards might reach."""

import argparse
import math
import re
import subprocess
import tempfile
from typing import NamedTuple

from benchmarks import nvrtc
from benchmarks.tables import print_header, print_row
from vlgpu.backends.cuda import sources
from vlgpu.backends.doctor import MAX_LAG, STEPS
from vlgpu.backends.protocol import OCCUPANCY_STRIDE, PAST_BLOCK, SKETCH_BLOCK
from vlgpu.methods.inference.scores import model_sizes
from vlgpu.methods.series.scales import Scales
from vlgpu.methods.settings import Settings

_ROUNDS = 32  # in dtw_narrow.cu
_WARP = 32
# From NVIDIA's data sheets: multiprocessors, boost clock, and float64 results a clock in each.
_CARDS = {
    "RTX 3060": (28, 1.78e9, 2),
    "RTX 4090": (128, 2.52e9, 2),
    "A100": (108, 1.41e9, 32),
    "H100 SXM": (132, 1.98e9, 64),
}
# Assumed: the share of its issue slots that a card fills, and of the pairs that pass the sieve
# and the prefilter.
_EFFICIENCY, _PASSING, _PREFILTERED = 0.4, 0.06, 0.02


def instructions(compiled: nvrtc.Compiled, kernel: str) -> list[str]:
    """The kernel's instructions and labels, in order."""
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(compiled.cubin)
        file.flush()
        command = [next(nvrtc.NVIDIA.glob("*/bin/nvdisasm")), "-c", file.name]
        listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    section = listing.split(f"\n.text.{compiled.symbols[kernel]}:")[1].split("\n.text.")[0]
    return [
        a or b
        for a, b in re.findall(r"/\*[0-9a-f]{4,}\*/\s+(.*?);|^(\.L_\w+):", section, re.MULTILINE)
    ]


def _opcode(line: str) -> str:
    return re.sub(r"^@\S+ ", "", line).split()[0].split(".")[0]


def loops(listing: list[str]) -> list[list[str]]:
    """The opcodes of each loop, less those of the loops within it, in the order of their ends."""
    jumps = ((re.search(r"BRA.*\((\.L_\w+)\)", line), end) for end, line in enumerate(listing))
    spans = [(listing.index(j[1]), end) for j, end in jumps if j and j[1] in listing[:end]]
    # A jump back from beyond the main path's end returns from a rare path, and closes no loop.
    last_exit = max(n for n, line in enumerate(listing) if _opcode(line) == "EXIT")
    main_end = next(
        n for n in range(last_exit, len(listing)) if listing[n].startswith(("EXIT", "BRA"))
    )
    owned: set[int] = set()
    bodies = []
    for start, end in spans:
        if end <= main_end:
            lines = sorted(set(range(start, end + 1)) - owned)
            owned.update(lines)
            bodies.append([_opcode(listing[n]) for n in lines if listing[n][0] != "."])
    return bodies


def per_cell(listing: list[str], cells: int) -> float:
    """The whole of the main loop, refills included, over the cells that a lane does in it."""
    main_loop = max(loops(listing), key=lambda body: body.count("SHFL"))
    return len(main_loop) / (2 * cells * _ROUNDS)


def filter_count(listing: list[str], steps: int) -> float:
    """Warp instructions a pair, for both signs."""
    step = max(loops(listing), key=lambda body: body.count("FFMA"))
    sample = max(loops(listing), key=lambda body: body.count("STS"))
    once = sum(line[0] != "." for line in listing) - len(step) - len(sample)
    return 2 * (steps * len(step) + steps / OCCUPANCY_STRIDE * len(sample) + once) / _WARP


def _by_work(listing: list[str], work: list[tuple[str, float]]) -> float:
    """Each opcode that a warp must run so many times, with its share of the loop richest in it.

    The code outside the loops is counted once.
    """
    bodies = loops(listing)
    count = float(sum(line[0] != "." for line in listing) - sum(map(len, bodies)))
    for opcode, times in work:
        body = max(bodies, key=lambda each: each.count(opcode) ** 2 / len(each))
        count += times * len(body) / body.count(opcode)
    return count


class Cost(NamedTuple):
    kernel: str
    instructions: float  # for a warp, for each ordered pair
    doubles: float  # of those, the float64 arithmetic
    in_sieve: bool


def costs(major: int = 13, architecture: str = "sm_80") -> list[Cost]:
    """The default path for complete series with one channel, at STEPS and MAX_LAG."""

    def listing(kernel: str) -> list[str]:
        compiled = nvrtc.compile_file(sources.FILE_OF[kernel], major, architecture)
        return instructions(compiled, kernel)

    def cost(kernel: str, warps: float, in_sieve: bool, **work: float) -> Cost:
        count = _by_work(listing(kernel), list(work.items()))
        doubles = sum(times for opcode, times in work.items() if opcode[0] == "D")
        return Cost(kernel, warps * count, warps * doubles, in_sieve)

    scales, moving = Scales.of(Settings(max_lag=MAX_LAG), STEPS), 0.0
    for scale in scales.moving:
        size = min(each for each in sources.FILTER_SIZES[1] if each >= MAX_LAG // scale)
        moving += filter_count(listing(f"filter_narrow<{size}, 1>"), STEPS // scale)
    width, rounds, order = len(scales.edges) + 1, STEPS / _WARP, MAX_LAG / 2
    tiles, size = math.ceil(width / 3) * (math.ceil(width / 3) + 1), 2 * width - 1
    fill = "fill_narrow<float, 1, true, false>"
    # The paper's statistics serve both directions of a pair, so each has half of their warps.
    return [
        Cost("filter_narrow", moving, 0, True),
        cost("score_lags<float, true>", 1, True, FADD=STEPS),
        cost("scan_windows", len(scales.fixed) / _WARP, True, MUFU=MAX_LAG, DADD=2 * MAX_LAG),
        cost(
            "fit_pasts<float>", 1, True, FFMA=9 * tiles * rounds, SHFL=45 * tiles, DFMA=size**2 / 2
        ),
        cost("sift", 1 / _WARP, True),
        cost("lagged_sums<double>", (2 * MAX_LAG + 1) / _WARP / 2, False, DFMA=STEPS),
        cost("pick_delay<double>", 1 / 2, False, DFMA=2 * rounds),
        Cost(fill, per_cell(listing(fill), 1) * STEPS, 0, False),
        cost("backtrack<false>", 1 / _WARP / 2, False, STG=1.5 * STEPS),
        cost("choose_lags<float, false>", 1 / 2, False, STG=rounds),
        cost("build_gram<double>", 1, False, DFMA=STEPS, DADD=STEPS / 2),
        cost("factor_gram", 1 / 2, False, DFMA=2 * order**2, MUFU=2 * order),
    ]


def prefilter_counts(major: int = 13, architecture: str = "sm_80") -> dict[str, float]:
    """Warp instructions a pair, for the same series. A warp takes 32 pairs."""
    compiled = nvrtc.compile_file("prefilter.cu", major, architecture)
    scales = Scales.of(Settings(max_lag=MAX_LAG), STEPS)
    columns, widths = len(scales.edges) - 1, len(scales.fixed)

    def path(lags: int, steps: int) -> float:
        listing = instructions(compiled, f"best_paths<{lags}>")
        block = max(loops(listing), key=len)
        once = sum(line[0] != "." for line in listing) - sum(map(len, loops(listing)))
        return math.ceil(steps / SKETCH_BLOCK) * len(block) + once

    def by_work(kernel: str, **work: float) -> float:
        return _by_work(instructions(compiled, kernel), list(work.items()))

    scores, padded_steps = widths + len(model_sizes(scales)) + 2, STEPS + -STEPS % PAST_BLOCK
    counts = {
        "best_paths": path(32, STEPS) + path(8, STEPS // 4),
        "past_products": by_work("past_products", IDP=columns * padded_steps / 4),
        "best_windows": by_work("best_windows", LDG=2 * 32 * widths),
        "judge": by_work("judge", POPC=STEPS / 32, SHF=4 * scores),
    }
    return {kernel: count / _WARP for kernel, count in counts.items()}


def _print_estimates(found: list[Cost], prefilter: float) -> None:
    print("An estimate, not a measurement. Millions of pairs a second, for the device alone:")
    print_header("Card", "Prefiltered", "Exact `edges_only`", "Every row")
    for card, (multiprocessors, clock, doubles_a_clock) in _CARDS.items():
        # A multiprocessor issues four warp instructions a clock.
        clocks = [max(c.instructions / 4, c.doubles * _WARP / doubles_a_clock) for c in found]
        sieve = sum(each for each, c in zip(clocks, found, strict=True) if c.in_sieve)
        # Alone, a pair that passes shares the paper's statistics with no other.
        sifted = sieve + _PASSING * (2 * sum(clocks) - sieve)
        # Cards issue integer instructions at half the rate.
        jobs = prefilter / 2 + _PREFILTERED * sieve, sifted, sum(clocks)
        rates = (_EFFICIENCY * multiprocessors * clock / each / 1e6 for each in jobs)
        print_row(card, *(f"{rate:.1f}" for rate in rates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nvrtc", type=int, default=13)
    parser.add_argument("--arch", default="sm_80")
    parser.add_argument("--registers", action="store_true", help="of every instantiation")
    options = parser.parse_args()
    if options.registers:
        print_header("Kernel", "Registers", "Bytes spilled")
        for file, kernels in sources.INSTANTIATIONS.items():
            compiled = nvrtc.compile_file(file, options.nvrtc, options.arch)
            for kernel in kernels:
                print_row(kernel, compiled.registers[kernel], compiled.spilled_bytes[kernel])
        return
    found = costs(options.nvrtc, options.arch)
    print_header("Kernel", "Warp instructions a pair", "In the sieve")
    for each in found:
        name = each.kernel.partition("<")[0]
        print_row(f"`{name}`", f"{round(each.instructions, -1):,.0f}", "yes" * each.in_sieve)
    prefilter = prefilter_counts(options.nvrtc, options.arch)
    for name, count in (prefilter | {"the prefilter": sum(prefilter.values())}).items():
        print_row(f"`{name}`", f"{count:,.0f}", "")
    _print_estimates(found, sum(prefilter.values()))


if __name__ == "__main__":
    main()
