"""The report, in a real browser."""

import shutil

import pytest
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import vlgpu
from tests.network.test_links import followers
from tests.tools import need
from vlgpu import report, simulate
from vlgpu.report.layout import positions

HOSTILE = (
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "$\\frac{$",
    "魚\x1b[2J",
    "_" * 300,
)


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    need(path, "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    def show(net, width=1100):
        report.write_report(net, path := tmp_path / "report.html")
        page, events = browser.new_page(offline=True, viewport={"width": width, "height": 900}), []
        for kind in "request", "dialog", "console", "pageerror":
            page.on(kind, lambda event: events.append(getattr(event, "url", event)))
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert path.stat().st_size < 10e6
        return page

    return show


@pytest.mark.parametrize("width", [400, 1100])
def test_a_whole_report_with_hostile_names(show, width):
    panel = vlgpu.Panel(simulate.tree(5, max_lag=6, noise=0.5).panel.values, HOSTILE, step=0.5)
    page = show(vlgpu.network(panel, max_lag=6, window=200), width)
    assert page.inner_text("#findings").startswith(
        f"{HOSTILE[0]} leads, followed by all the others"
    )
    assert (page.locator("img").count(), page.locator("script").count()) == (6, 0)
    assert "A driver that was not recorded" in page.inner_text("body")


def test_no_links_and_what_was_dropped(show):
    data = dict(enumerate(simulate.unrelated("white", 3, 200).T)) | {
        "still": [1.0] * 200,
        "note": ["a"] * 200,
    }
    text = show(vlgpu.network(data, window=100)).inner_text("body")
    for said in (
        "No one was found to follow",
        "Not tested: still",
        "Left out: columns of text: note",
    ):
        assert said in text


def test_bands_and_a_group_with_no_leader(show):
    pair = simulate.in_band((0, 0.1), steps=1000)
    net = vlgpu.network(list(pair[:2]), max_lag=20, bands={HOSTILE[0]: (0, 0.1), "b": (0.2, 0.4)})
    page = show(net)
    assert f"By band: {HOSTILE[0]} has 1 link, led by 0; b has 0 links." in page.inner_text("body")
    assert page.locator("script").count() == 0
    page = show(vlgpu.network(simulate.leaderless("wind").panel, max_lag=5))
    assert "moves together with no detectable leader" in page.inner_text("#findings")


def test_a_thousand_individuals(show):
    net = vlgpu.network(
        simulate.tree(1000, steps=200, max_lag=2, noise=0.7).panel, max_lag=2, method="granger"
    )
    assert len(net.links) > 900
    assert show(net).evaluate("document.documentElement.scrollHeight") < 8000


def test_leaders_are_drawn_above_and_nobody_overlaps():
    net = vlgpu.network(
        followers({"ab": (2, 1), "bc": (2, 1), "dc": (3, 1), "ae": (4, 1)}), max_lag=6
    )
    places = positions(graph := net.to_networkx())
    assert all(places[leader][1] < places[follower][1] for leader, follower in graph.edges)
    assert len(set(places.values())) == 5
    assert report.plot_matrix(net)._repr_png_().startswith(b"\x89PNG")
    assert report.plot_network(net, ax=(figure := Figure()).subplots()) is figure
    with pytest.raises(vlgpu.InputError, match="window"):
        report.plot_leadership(net)
