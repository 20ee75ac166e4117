import shutil

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

import vlgpu
from tests.tables import assert_same_rows, pairs_of
from vlgpu import simulate
from vlgpu.engine import budget, fdr
from vlgpu.engine import screen as screening

PANEL = simulate.tree(19, steps=200, max_lag=6, noise=0.6).panel


def screen(data=PANEL, **options):
    return vlgpu.screen(data, **{"max_lag": 6} | options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "granger"},
        {"criterion": "bic-ratio"},
        {"criterion": "bic", "compat": True},
        {"method": "vl-te", "criterion": "te-ratio"},
    ],
    ids=str,
)
def test_order_tiles_threads_and_backend_change_nothing(options, monkeypatch):
    expected = screen(threads=1, **options)
    few = PANEL.select(PANEL.names[:5])
    assert_same_rows(screen(few, backend="reference", **options), screen(few, **options), 2e-4)
    assert_same_rows(screen(PANEL.select(PANEL.names[::-1]), **options), expected, 0)
    for side in 2, 7, 30:
        monkeypatch.setattr(screening, "tile_side", lambda *_, side=side: side)
        assert screen(threads=2, **options).table == expected.table


def test_units_and_offsets_change_nothing():
    scales = 10.0 ** np.linspace(-30, 30, len(PANEL))[:, None, None]
    rescaled = vlgpu.Panel((PANEL.values + 1000) * scales, PANEL.names)
    assert_same_rows(screen(rescaled), screen(), 1e-5, ignore=["bic_null", "bic_full"])


def test_a_row_is_the_result_for_its_pair():
    for row in screen().strongest(3).to_pylist():
        found = vlgpu.vl_granger(PANEL[row["source"]], PANEL[row["target"]], max_lag=6)
        assert (found.p_value, found.lag, found.bic_ratio) == (
            row["p_value"],
            row["lag"],
            row["bic_ratio"],
        )


def test_a_fault_in_one_series_does_not_stop_the_rest():
    data = {name: PANEL[name] for name in PANEL.names[:4]}
    faults = {
        "constant": np.ones(200),
        "infinite": np.append(PANEL[5][1:], np.inf),
        "too-few-steps": np.full(200, np.nan),
        "deterministic": np.sin(np.arange(200)),
    }
    with pytest.warns(vlgpu.Notice) as told:
        table = screen(data | faults | {"duplicate": 2 * data["id01"] + 1}).to_pandas()
    rows = table[table.source == "id01"].set_index("target")
    for status in *faults, "duplicate":
        assert (rows.status[status], rows.edge[status], rows.verdict[status]) == (
            status,
            False,
            "none",
        )
        assert any(status in str(notice.message) for notice in told)
    assert table.p_value.notna().equals(table.status == "ok")
    sound = table[table.source.isin(data) & table.target.isin(data)]
    assert sound.p_value.tolist() == screen(data).table["p_value"].to_pylist()


def test_a_pair_is_tested_on_the_steps_that_it_shares():
    values = PANEL.values[:3].copy()
    values[0, :95] = values[2, 100:] = np.nan
    rows = screen(vlgpu.Panel(values)).to_pandas().set_index(["source", "target"])
    assert rows.loc[("0", "1"), ["steps", "status", "edge"]].tolist() == [105, "ok", True]
    assert rows.loc[("0", "2"), ["steps", "status"]].tolist() == [5, "too-few-steps"]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PANEL[0], {}, "At least two series"),
        (PANEL, {"max_lag": 100}, "too short for max_lag"),
        (PANEL, {"max_lag": 2.5}, "whole number"),
        (PANEL, {"method": "magic"}, "Unknown method 'magic'"),
        (PANEL, {"criterion": "te-ratio"}, "Unknown criterion"),
        (PANEL, {"alpha": 5}, "alpha must be"),
        (PANEL, {"history": 2}, "does not apply"),
        (PANEL, {"maxlag": 2}, "Unknown option 'maxlag'"),
        (PANEL, {"threads": 0}, "threads must be"),
        (PANEL, {"sources": ["nobody"]}, "no series named 'nobody'"),
        (PANEL, {"pairs": ["ab"]}, "list of"),
        (pd.DataFrame({"a": [*PANEL[0][1:], "oops"], "b": PANEL[1]}), {}, "'a' holds the text"),
    ],
    ids=range(12),
)
def test_bad_input(data, options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        screen(data, **options)


def test_notices():
    with pytest.warns(vlgpu.Notice, match="F test overcounts"):
        screen(criterion="f-test")
    with pytest.warns(vlgpu.Notice, match="at the limit"):
        screen(max_lag=2)


def test_part_of_the_matrix():
    whole = screen().to_pandas().set_index(["source", "target"]).p_value
    listed = (
        screen(pairs=[("id18", "id00"), (0, 1)]).to_pandas().set_index(["source", "target"]).p_value
    )
    assert listed.to_dict() == whole[[("id00", "id01"), ("id18", "id00")]].to_dict()
    chosen = screen(sources=["id00", "id10"], targets=["id10", "id17"])
    assert pairs_of(chosen.table) == {("id00", "id10"), ("id00", "id17"), ("id10", "id17")}


def test_streaming_and_edges_only_give_the_same_q_values(monkeypatch):
    expected = screen()
    assert screen(edges_only=True).table == expected.edges
    monkeypatch.setattr(screening, "MOST_ROWS_IN_MEMORY", 10)
    monkeypatch.setattr(fdr, "SLICE_SIZE", 25)
    streamed = screen()
    assert streamed.edges == expected.edges
    assert "table" not in vars(streamed)
    assert streamed.table == expected.table


@given(
    st.lists(st.floats(0, 1) | st.sampled_from([0.0, 0.01, 1.0]), min_size=1, max_size=60),
    st.integers(1, 70),
)
def test_q_values_are_benjamini_and_hochberg(p_values, slice_size):
    p_values = np.abs([*p_values, np.nan])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fdr, "SLICE_SIZE", slice_size)
        with fdr.q_function(lambda: np.array_split(p_values, 3), None) as q_values:
            found = q_values(p_values)
    np.testing.assert_allclose(
        found, [*multipletests(p_values[:-1], method="fdr_bh")[1], np.nan], atol=1e-300
    )


def test_a_job_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(budget, "available_memory", lambda: 4e8)
    with pytest.raises(vlgpu.InputError, match=r"needs about 1.0 GB of memory, and 400 MB"):
        vlgpu.screen(simulate.unrelated("white", 3, 20_000), max_lag=4_000)


@pytest.mark.skipif(not hasattr(psutil.Process, "memory_maps"), reason="macOS lists no maps")
def test_the_q_values_files_are_unmapped_before_they_go(tmp_path, monkeypatch):
    """Windows removes no file that is mapped."""
    maps, usual = [], shutil.rmtree
    monkeypatch.setattr(fdr, "SLICE_SIZE", 10)

    def note_maps():
        maps.append(sum(str(tmp_path) in each.path for each in psutil.Process().memory_maps()))

    monkeypatch.setattr(shutil, "rmtree", lambda *a, **k: note_maps() or usual(*a, **k))
    with fdr.q_function(lambda: [np.linspace(0, 1, 99)], tmp_path) as q_values:
        q_values(np.zeros(1))
        note_maps()
    assert maps == [2, 0]
