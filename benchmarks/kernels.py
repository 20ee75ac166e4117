"""Each CUDA kernel's registers, and the narrow DTW fill's instructions a cell. No GPU needed."""

import argparse
import re
import subprocess
import tempfile

from benchmarks import nvrtc
from vlgpu.backends.cuda import sources

_ROUNDS = 32  # in dtw_narrow.cu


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


def per_cell(listing: list[str], cells: int) -> float:
    """The whole of the main loop, refills included, over the cells that a lane does in it."""
    loops = []
    for end, line in enumerate(listing):
        if (jump := re.search(r"BRA.*\((\.L_\w+)\)", line)) and jump[1] in listing[:end]:
            body = [each for each in listing[listing.index(jump[1]) : end + 1] if each[0] != "."]
            loops.append((sum("SHFL" in each for each in body), -len(body)))
    return -max(loops)[1] / (2 * cells * _ROUNDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nvrtc", type=int, default=13)
    parser.add_argument("--arch", default="sm_80")
    options = parser.parse_args()
    for file, kernels in sources.INSTANTIATIONS.items():
        compiled = nvrtc.compile_file(file, options.nvrtc, options.arch)
        for kernel in kernels:
            counted = re.fullmatch(r"fill_narrow<float, (\d), true, \w+>", kernel)
            cost = (
                f"{per_cell(instructions(compiled, kernel), int(counted[1])):.1f} instructions a"
                " cell"
                if counted
                else ""
            )
            print(
                f"{kernel:42} {compiled.registers[kernel]:3} registers,"
                f" {compiled.spilled_bytes[kernel]} spilled  {cost}"
            )


if __name__ == "__main__":
    main()
