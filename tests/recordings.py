"""Other people's recordings. Tests that need one skip where it is absent."""

import pytest

from benchmarks.recordings import DATA


def recording(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not part of vlgpu; set VLGPU_DATA to a folder that holds it")
    return DATA / name
