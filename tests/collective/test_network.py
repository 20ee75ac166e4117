"""Individuals, windows, trials, saved screens and files."""

import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from tests.collective.test_links import followers
from tests.tables import pairs_of
from vlgpu.collective.hierarchy import NOBODY, Hierarchy

STAR = {"ab": (2, 1), "ac": (4, 1), "cd": (3, 1)}


def test_individuals():
    net = vlgpu.network(followers(STAR | {"xy": (2, 1), "zz": (1, 0)}), max_lag=8)
    rows = net.individuals.to_pandas().set_index("individual")
    described = rows[
        ["rank", "leadership", "followers", "leaders", "depth", "faction", "initiates"]
    ]
    assert described.loc["a"].tolist() == [1, 0.5, 2, 0, 0, "a", True]
    assert described.loc["d"].tolist()[1:] == [0, 0, 1, 2, "a", False]
    assert (rows.faction["y"], pd.isna(rows.faction["z"]), net.group["hierarchy"]) == ("x", True, 1)


def test_a_ring_is_no_hierarchy_and_its_best_ranked_heads_it():
    ring = Hierarchy(3, np.array([0, 1, 2]), np.array([1, 2, 0]), np.ones(3), np.array([3, 1, 2]))
    assert (ring.depth.tolist(), ring.faction.tolist()) == ([0] * 3, [1] * 3)
    assert ring.of_group() == {"hierarchy": 0, "centralisation": 0}


@given(
    st.sets(
        st.tuples(st.integers(0, 6), st.integers(0, 6)).filter(lambda link: link[0] != link[1]),
        min_size=1,
    )
)
def test_the_measures_agree_with_networkx(links):
    found = Hierarchy(7, *np.array(sorted(links)).T, np.ones(len(links)), np.arange(7))
    graph = found.graph
    assert found.leadership.tolist() == [len(nx.descendants(graph, node)) / 6 for node in range(7)]
    expected = {
        "hierarchy": nx.flow_hierarchy(graph),
        "centralisation": nx.global_reaching_centrality(graph),
    }
    assert found.of_group() == pytest.approx(expected)
    one_way = [[nx.has_path(graph, a, b) > nx.has_path(graph, b, a) for a in graph] for b in graph]
    assert found.follows(slice(2, 7)).tolist() == one_way[2:]
    for node, head in enumerate(found.faction):
        assert nx.has_path(graph, head, node) if graph.degree[node] else head == NOBODY


def test_windows_show_a_handover():
    first = followers({f"a{other}": (3, 1) for other in "bcde"}, 600)
    second = followers({f"e{other}": (5, 1) for other in "abcd"}, 600, rng=1)
    panel = vlgpu.read({name: np.r_[first[name], second[name]] for name in first}, fps=10)
    net = vlgpu.network(panel, max_lag=8, window="20s")
    leaders = net.windows.to_pandas().query("rank == 1")
    assert leaders.start.tolist() == list(range(0, 1001, 100))
    assert set(leaders[leaders.stop <= 600].individual) == {"a"}
    assert set(leaders[leaders.start >= 600].individual) == {"e"}
    assert set(net.window_links.to_pandas().query("window == 0").source) == {"a"}


def test_trials_are_pooled():
    trials = [followers({"ab": (2, 0.35), "cc": (1, 0)}, 50, rng) for rng in range(16)]
    trials = [
        {name: values + 10 * n for name, values in trial.items()} for n, trial in enumerate(trials)
    ]
    del trials[3]["c"]
    assert pairs_of(vlgpu.network(trials, max_lag=4, trials=True).links) == {("a", "b")}


def test_no_lag_reaches_across_two_trials():
    whole = pd.DataFrame(followers({"ab": (12, 3)}, 4000))
    trials = [whole[start : start + 26].copy() for start in range(0, 3900, 26)]
    # Within a trial b has nothing of a. It repeats the end of the trial before.
    for trial in trials:
        trial.iloc[12:, 1] = np.random.default_rng(trial.index[0]).normal(scale=3, size=14)
    assert len(vlgpu.network(pd.concat(trials), max_lag=12).links) == 1
    assert len(vlgpu.network(trials, max_lag=12, trials=True).screen.edges) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 900}, "has only 800"),
        ({"window": 30, "max_lag": 20}, "too short for max_lag"),
        ({"stride": 5}, "Give window"),
        ({"trials": True}, "give a list"),
        ({"windows": 100}, "Unknown option"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.network(followers(STAR), **options)


def test_starting_from_a_saved_screen(tmp_path):
    data = followers(STAR)
    expected = vlgpu.network(data, max_lag=8, alpha=0.01, out=tmp_path)
    vlgpu.screen(data, max_lag=8, alpha=0.01, edges_only=True, out=tmp_path / "edges.csv")
    for saved in tmp_path / "pairs.parquet", tmp_path / "edges.csv", expected.screen:
        assert vlgpu.network(data, screen=saved).links == expected.links
    with pytest.raises(vlgpu.InputError, match="max_lag 8, not 9"):
        vlgpu.network(data, screen=saved, max_lag=9)
    with pytest.raises(vlgpu.InputError, match="differs in its values"):
        vlgpu.network(followers(STAR, rng=1), screen=saved)


def test_files(tmp_path):
    names = "=a&<", "b\x1b", "Zoë", "../d"
    net = vlgpu.network(
        dict(zip(names, followers(STAR).values(), strict=True)), max_lag=8, out=tmp_path
    )
    assert set(net.to_networkx().edges) == pairs_of(net.links)
    assert pd.read_csv(tmp_path / "links.csv").source.tolist() == ["'=a&<", "'=a&<", "Zoë"]
    assert pd.read_csv(tmp_path / "individuals.csv")["rank"].tolist() == [1, 2, 3, 4]
    assert nx.read_graphml(tmp_path / "network.graphml").edges["Zoë", "../d"]["lag"] == 3
    other = igraph.Graph.Read_GraphML(str(tmp_path / "network.graphml"))
    assert (other.is_directed(), sorted(other.es["lag"])) == (True, [2, 3, 4])
    assert json.loads((tmp_path / "network.json").read_text())["format_version"] == 5
    assert "=a&amp;&lt;" in net._repr_html_()
