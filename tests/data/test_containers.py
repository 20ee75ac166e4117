"""Each container gives the right values, and damaged copies give a Panel or a message."""

import contextlib
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vlgpu
from tests.data.samples import assert_series, columns
from tests.data.test_clocks import CLOCKS
from tests.data.test_layouts import HEADERLESS, LONG
from tests.data.writers import WRITERS, stations


@pytest.mark.parametrize("name", WRITERS)
def test_each_is_read_with_no_options(tmp_path, name):
    check = WRITERS[name](tmp_path / "data")
    check(vlgpu.read(tmp_path / "data"))


def test_xarray_in_memory():
    for data in stations(), stations()["level"]:
        assert_series(vlgpu.read(data), step=3600)


@pytest.fixture(scope="module")
def content_of(tmp_path_factory):
    @functools.cache
    def content_of(name):
        WRITERS[name](path := tmp_path_factory.mktemp("whole") / "data")
        return path.read_bytes()

    return content_of


def outcome(folder, content):
    """Where the result or the message says that it came from."""
    (path := folder.mktemp("damaged") / "data").write_bytes(content)
    with contextlib.suppress(vlgpu.InputError):
        return vlgpu.read(path).provenance.origin
    return str(path)


@settings(max_examples=150)
@given(name=st.sampled_from(list(WRITERS)), share=st.floats(0, 1))
def test_files_cut_short(tmp_path_factory, content_of, name, share):
    content = content_of(name)
    assert outcome(tmp_path_factory, content[: int(share * len(content))]).endswith("data")


TABLES = [*LONG.values(), *HEADERLESS.values(), *(columns(**each) for each, _ in CLOCKS.values())]


@settings(max_examples=200)
@given(table=st.sampled_from(range(len(TABLES))), seed=st.integers(0, 999), how=st.integers(0, 15))
def test_shuffled_tables_never_trip_a_recogniser(tmp_path_factory, table, seed, how):
    rng, frame = np.random.default_rng(seed), TABLES[table]
    frame = frame.iloc[:, rng.permutation(frame.shape[1])] if how & 1 else frame
    frame = frame.set_axis(rng.permutation(frame.columns), axis=1) if how & 2 else frame
    frame = frame.iloc[rng.permutation(len(frame))] if how & 4 else frame
    text = frame[: rng.choice([1, 2, 5, 30, 1000])].to_csv(index=False, header=not how & 8)
    (path := tmp_path_factory.mktemp("shuffled") / "data.csv").write_text(text)
    try:
        cause = vlgpu.read(path) and None
    except vlgpu.InputError as error:
        cause = error.__cause__  # Set only where a fault of the code's own was caught.
    assert cause is None
