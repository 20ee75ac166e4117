"""Which edges become links."""

import numpy as np
import pytest

import vlgpu
from benchmarks import networks, recordings, scenes
from tests.recordings import recording
from tests.tables import pairs_of
from vlgpu import simulate
from vlgpu.collective.links import rules


def followers(links, steps=800, rng=0):
    """White series named a, b, ...; `links` maps 'ab' to b's lag and weight in following a."""
    names = sorted(set("".join(links)))
    data = dict(zip(names, simulate.unrelated("white", len(names), steps, rng=rng).T, strict=True))
    for (leader, follower), (lag, weight) in links.items():
        data[follower][lag:] += weight * data[leader][:-lag]
    return data


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("leaders/platoon_speed.csv", 0.85),
        ("leaders/walkers_speed.csv", 0.85),
        ("paper/sim_groups.csv", 0.95),
    ],
)
def test_recordings(name, least):
    recording(name)
    groups, max_lag = recordings.collectives(name), networks.RECORDED[name]
    nets = [vlgpu.network(group.panel, max_lag=max_lag) for group in groups]
    assert (
        np.mean([group.score(net.links)[2] for group, net in zip(groups, nets, strict=True)])
        >= least
    )
    if "platoon" in name:
        assert nets[0].individuals["individual"][0].as_py() == "car1"


@pytest.mark.parametrize(
    ("group", "max_lag", "least"),
    [
        (simulate.tree(200), 20, 0.95),
        (simulate.flock(20), 20, 0.95),
        (scenes.traffic(), 40, 0.9),
        (scenes.market(), 10, 0.9),
        (scenes.web(), 10, 0.95),
    ],
    ids=["tree", "flock", "traffic", "market", "rings and mutual links"],
)
def test_simulations(group, max_lag, least):
    assert group.score(vlgpu.network(group.panel, max_lag=max_lag).links)[2] >= least


def test_unrelated_series_give_no_link():
    kinds = simulate.NOISE_KINDS * 15
    runs = (simulate.unrelated(kind, 10, 300, rng=n) for n, kind in enumerate(kinds))
    assert np.mean([len(vlgpu.network(run, max_lag=10).links) == 0 for run in runs]) >= 0.95


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "granger"}, {"method": "vl-te", "n_resamples": 99}, {"criterion": "bic"}],
    ids=str,
)
def test_links_are_described_and_pruned_edges_explained(options):
    net = vlgpu.network(
        followers({"ab": (2, 1.5), "bc": (3, -1), "ad": (7, 1.5)}), max_lag=9, **options
    )
    links = net.links.to_pandas().set_index(["source", "target"])
    assert links[["lag", "sign", "verdict"]].apply(tuple, axis=1).to_dict() == {
        ("a", "b"): (2, 1, "fixed-lag"),
        ("b", "c"): (3, -1, "fixed-lag"),
        ("a", "d"): (7, 1, "fixed-lag"),
    }
    assert links.strength["a", "b"] == pytest.approx(1.5**2 / (1 + 1.5**2), abs=0.04)
    pruned = net.pruned.to_pandas().set_index(["source", "target"])[["reason", "via"]]
    assert pruned.loc["a", "c"].tolist() == ["chain", "b"]
    assert pruned.loc["b", "d"].tolist() == ["shared-leader", "a"]
    assert pairs_of(net.links) | pairs_of(net.pruned) == pairs_of(net.screen.edges)


def test_a_weak_second_leader_is_found_behind_many_strong_edges(monkeypatch):
    monkeypatch.setattr(rules, "SHORTLIST", 3)
    data = followers(
        {f"a{sibling}": (1, 3) for sibling in "bcdefg"} | {"az": (5, 1), "yz": (2, 0.6)}
    )
    links = pairs_of(vlgpu.network(data, max_lag=8).links)
    assert {leader for leader, follower in links if follower == "z"} == {"a", "y"}


def test_a_nonlinear_link():
    source, target, _ = simulate.pair(5, steps=1000, noise=0.5, nonlinear=True)
    net = vlgpu.network({"a": source, "b": target}, max_lag=10, method="vl-te", n_resamples=99)
    assert pairs_of(net.links) == {("a", "b")}


def test_order_units_gaps_and_faults():
    group = simulate.flock(10, max_lag=8)
    values = group.panel.values * np.arange(1, 11)[:, None, None] + 100
    values[np.random.default_rng(0).random(values.shape[:2]) < 0.02] = np.nan
    panel = vlgpu.Panel(
        np.vstack([values, np.ones_like(values[:1])]), (*group.panel.names, "still")
    )
    net = vlgpu.network(panel.select(panel.names[::-1]), max_lag=8)
    assert pairs_of(net.links) == group.links
    assert net.individuals.to_pandas().set_index("individual").status["still"] == "constant"


def test_every_backend_gives_the_same_network(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(rules, "SHORTLIST", 1)
    panel = simulate.tree(4, steps=250, max_lag=4, noise=0.3, rng=3).panel
    cpu, *others = (
        vlgpu.network(panel, max_lag=4, backend=name) for name in ("cpu", "reference", "cuda")
    )
    assert (len(cpu.links), len(cpu.pruned) > 0) == (3, True)
    for other in others:
        assert pairs_of(other.links) == pairs_of(cpu.links)
        np.testing.assert_allclose(other.links["strength"], cpu.links["strength"], atol=1e-4)
