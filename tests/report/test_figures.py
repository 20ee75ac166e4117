"""The matplotlib figures."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import vlgpu
from tests.collective.test_links import followers
from tests.report.test_report import HOSTILE
from vlgpu import report, simulate
from vlgpu.report.layout import positions


def test_leaders_are_drawn_above_and_nobody_overlaps():
    net = vlgpu.network(
        followers({"ab": (2, 1), "bc": (2, 1), "dc": (3, 1), "ae": (4, 1)}), max_lag=6
    )
    places = positions(graph := net.to_networkx())
    assert graph.edges
    assert all(places[leader][1] < places[follower][1] for leader, follower in graph.edges)
    assert len(set(places.values())) == 5
    assert report.plot_matrix(net)._repr_png_().startswith(b"\x89PNG")
    assert report.plot_network(net, ax=(figure := Figure()).subplots()) is figure
    with pytest.raises(vlgpu.InputError, match="window"):
        report.plot_leadership(net)


def test_tracks_mark_the_leader_and_each_link():
    tracks = simulate.flock(5, max_lag=5, noise=0.5, positions=True).panel.values
    net = vlgpu.network(dict(zip(HOSTILE, tracks, strict=True)), max_lag=6, fps=10, window=300)
    [ax] = report.plot_tracks(net, at="30s", trail="5s").axes
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), tracks[:1, 300])
    assert sum(text.arrow_patch is not None for text in ax.texts) == len(net.links) == 4
    of_others = {"write_report", "plot_pair", "plot_influence", "plot_events", "plot_spread"}
    of_a_study = {"plot_trait", "plot_treatment", "plot_trials"}
    for name in set(report.__all__) - of_others - of_a_study:
        assert getattr(report, name)(net)._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(vlgpu.InputError, match="no positions"):
        report.plot_tracks(vlgpu.network(simulate.tree(3).panel))


def test_the_names_of_close_neighbours_do_not_cover_each_other():
    track = simulate.flock(2, positions=True).panel.values[0]
    tracks = {
        f"fish {n}": track + np.random.default_rng(n).normal(0, 0.01, track.shape) for n in range(4)
    }
    figure = report.plot_tracks(vlgpu.network(tracks, max_lag=3, signal="velocity"))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


def test_events_and_waves_are_drawn_with_and_without_a_finding():
    flock = simulate.turning_flock(12).panel
    timeline, places, onsets, _ = report.plot_events(vlgpu.events(flock, max_lag=30), 1).axes
    assert [len(ax.collections[0].get_offsets()) for ax in (timeline, places, onsets)] == [
        3,
        12,
        12,
    ]
    assert len(report.plot_events(vlgpu.events(flock.between(0, 90), max_lag=9)).axes) == 1
    net = vlgpu.network(simulate.wave(15).panel, max_lag=20)
    [cross] = report.plot_spread(net).axes[0].lines
    np.testing.assert_allclose(cross.get_xydata()[0], net.spread["origin"])
    with pytest.raises(vlgpu.InputError, match="no fixed places"):
        report.plot_spread(vlgpu.network(simulate.tree(3).panel))
