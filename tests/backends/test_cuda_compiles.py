"""What NVIDIA's compiler makes of the kernels. It needs no GPU."""

import pytest

from benchmarks import kernels, nvrtc
from tests.tools import need
from vlgpu.backends.cuda import sources


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
@pytest.mark.parametrize("major", [12, 13])
def test_every_instantiation_compiles_without_spills(major, architecture):
    need(nvrtc.library(major), f"NVRTC {major}, from the extra vlgpu[nvrtc]")
    for file, wanted in sources.INSTANTIATIONS.items():
        compiled = nvrtc.compile_file(file, major, architecture)
        assert compiled.spilled_bytes == dict.fromkeys(wanted, 0)
        # NVRTC 12's first support for sm_120 takes 13 instructions a cell.
        counted = file == "dtw_narrow.cu" and (major, architecture) != (12, "sm_120")
        for cells in (1, 2) if counted else ():
            listing = kernels.instructions(compiled, f"fill_narrow<float, {cells}, true, false>")
            assert 8 <= kernels.per_cell(listing, cells) <= 12


def test_the_lag_filter_takes_few_instructions():
    need(nvrtc.library(13), "NVRTC 13, from the extra vlgpu[nvrtc]")
    moving, *others = kernels.costs()
    # Its formula alone takes eight for each lag, step and sign, shared by a warp's 32 threads.
    assert 8 * 30 * 600 * 2 / 32 < moving.instructions <= 25_000
    assert min(each.instructions for each in others) > 0


def test_the_prefilter_takes_few_instructions():
    need(nvrtc.library(13), "NVRTC 13, from the extra vlgpu[nvrtc]")
    # Its products and its paths' maxima take eight for each lag and block.
    assert 8 * 32 * 75 / 32 < sum(kernels.prefilter_counts().values()) <= 1500


def test_every_kernel_file_is_listed():
    assert {path.name for path in sources.FOLDER.glob("*.cu")} == set(sources.INSTANTIATIONS)
