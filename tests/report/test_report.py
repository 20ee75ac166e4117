"""The report, in a real browser."""

import re
import shutil
import threading
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from playwright.sync_api import expect, sync_playwright

import vlgpu
from tests.collective.test_links import followers
from tests.tools import need
from vlgpu import report, simulate
from vlgpu.collective.windows import labelled
from vlgpu.report import evidence, samples, views

SAMPLES = Path(__file__).parents[1] / "samples"
HOSTILE = (
    "</script><script>alert(1)</script><!--",
    '"><img src=x onerror=alert(1)>',
    "$\\frac{$ {{7*7}} \u2028",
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
    """Opens a network's page. Afterwards it must have fetched nothing and complained of nothing."""
    events, path = [], tmp_path / "report.html"
    expect.set_options(timeout=60_000)

    def show(net, width=1100):
        report.write_report(net, path)
        page = browser.new_page(offline=True, viewport={"width": width, "height": 900})
        for kind in "request", "dialog", "console", "pageerror":
            page.on(kind, lambda event: events.append(getattr(event, "url", event)))
        page.goto(path.as_uri())
        return page

    yield show
    for context in browser.contexts:
        [page] = context.pages
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert not re.search(r"(?<!\()NaN|undefined|\bnull\b", page.inner_html("main"))
        context.close()
    assert [each for each in events if not str(each).startswith(("data:", path.as_uri()))] == []


@pytest.fixture(scope="module")
def chain():
    """a leads b by 2 steps, and b leads c by 3. So a predicts c."""
    series = followers({"ab": (2, 1), "bc": (3, 1)}, 900)
    series["c"][100:130] = np.nan
    return vlgpu.network(series, max_lag=8, fps=10)


def flock(names, **options):
    tracks = simulate.flock(len(names), max_lag=5, noise=0.5, positions=True).panel.values
    return vlgpu.network(dict(zip(names, tracks, strict=True)), max_lag=6, fps=2, **options)


def column(page, table, place=1):
    return page.locator(f"#{table} tbody td:nth-child({place})").all_inner_texts()


def test_it_opens_with_the_finding_the_checks_and_the_input(show, chain):
    page = show(chain)
    assert page.inner_text("#findings").startswith("a leads, followed by all the others")
    assert page.locator("#checks .passed").count() == 3
    assert page.locator("#leads [data-choice]").count() == 3
    assert page.locator("#gaps image").count() == 1
    assert page.is_hidden("#clock")
    page.click("#copy")
    expect(page.locator("#copied")).to_contain_text(re.compile("Copied|Selected"))
    for said in f"vlgpu {vlgpu.__version__}", "8 steps (0.8 s)", "rate of 0.05", "Zheleva":
        assert said in page.evaluate("getSelection().toString()")


def test_choosing_an_individual_a_link_and_a_pruned_edge(show, chain):
    page = show(chain)
    page.click("#network [data-choice='b']")
    assert page.inner_text("#its-leaders li").startswith("a: 0.2 s")
    assert page.inner_text("#its-followers li").startswith("c: 0.3 s")
    page.click("#its-followers button")
    assert page.inner_text("#verdict").startswith("c follows b after 0.3 s.")
    strongest = page.locator("#evidence title").all_text_contents()
    assert max(strongest, key=lambda text: float(text.split()[2])).endswith("at 0.3 s")

    def heights():
        curves = (each.get_attribute("d") for each in page.locator("#series .curve").all())
        return [np.array(re.findall(r",([\d.]+)", curve), float) for curve in curves]

    before = np.corrcoef(heights())[0, 1]
    page.check("#shift")
    assert abs(before) < 0.4 < 0.6 < np.corrcoef(heights())[0, 1]
    page.select_option("#span", "900")
    assert len(heights()[1]) == 870
    page.click("#pruned tbody button")
    assert "a predicts c, but this is no direct link" in page.inner_text("#verdict")
    assert "(via b)" in page.inner_text("#verdict")
    page.click("#clear")
    assert page.inner_text("#detail") == ""


def test_the_keyboard_alone_will_do(show, chain):
    page = show(chain)
    page.focus("#clear")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert "follows" in page.inner_text("#verdict")
    for key in "Tab", "Tab", " ":
        page.keyboard.press(key)
    assert page.inner_text("#detail h3") == "a"
    page.keyboard.press("Escape")
    page.focus("#individual")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    assert page.inner_text("#detail h3") == "b"


def test_tables_sort_filter_and_turn_pages(show):
    page = show(flock([f"fish{n}" for n in range(25)]))
    for first in "fish0", "fish24":
        page.click("#individuals th:has-text('individual') button")
        assert column(page, "individuals", 2)[0] == first
    page.click("#individuals :text('Next')")
    assert column(page, "individuals", 2) == [f"fish{n}" for n in range(4, -1, -1)]
    page.fill("#links input", "→ FISH24")
    assert [text.split()[-1] for text in column(page, "links")] == ["fish24"]


@pytest.mark.parametrize("width", [360, 1100])
def test_tracks_windows_and_saving_with_hostile_names(show, tmp_path, width):
    page = show(flock(HOSTILE, window=200), width)
    assert page.inner_text("#findings").startswith(f"{HOSTILE[0]} leads")
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 3)
    assert page.inner_text("#network figcaption").startswith("The whole recording: 4 links")

    def places():
        return [each.get_attribute("transform") for each in page.locator(".mover").all()]

    at_first = places()
    page.fill("#time", "500")
    assert page.inner_text("#network figcaption").startswith("From 3.32 min to 4.99 min")
    assert not set(places()) & set(at_first)
    page.click("#follow")
    page.click("#play")
    expect(page.locator("#time")).to_have_value("598")
    expect(page.locator("#play")).to_have_text("Play")
    page.click("#whole")
    for place in range(4):
        page.locator("#links tbody button").nth(place).click()
    assert HOSTILE[1] in page.inner_text("#links")

    for holder in "leads", "leads-over-time", "network", "tracks", "series", "lags", "evidence":
        with page.expect_download() as saved:
            page.click(f"#{holder} figcaption button")
        tags = {each.tag.rpartition("}")[2] for each in ET.parse(saved.value.path()).iter()}
        assert {"svg", "text"} <= tags
        assert not tags & {"script", "img"}
    page.pdf(path=tmp_path / "printed.pdf")
    page.emulate_media(media="print")
    assert page.is_hidden("#play")
    assert page.is_visible("#tracks svg")
    page.emulate_media(media="screen")


def test_bands_can_be_switched(show):
    pair = simulate.in_band((0, 0.1), steps=1000)
    net = vlgpu.network(list(pair[:2]), max_lag=20, bands={HOSTILE[0]: (0, 0.1), "b": (0.2, 0.4)})
    page = show(net)
    assert f"By band: {HOSTILE[0]} has 1 link, led by 0; b has 0 links." in page.inner_text("body")
    page.click("#links tbody button")
    page.select_option("#band", label="b")
    assert page.inner_text("#links") == "None."
    assert page.inner_text("#verdict") == "There is no link from 0 to 1 in this band."


def test_no_links_no_leader_and_what_was_dropped(show):
    data = dict(enumerate(simulate.unrelated("white", 3, 200).T))
    data |= {"still": [1.0] * 200, "note": ["a"] * 200}
    text = show(vlgpu.network(data, window=100)).inner_text("body")
    for said in "No one was found to follow", "Not tested: still", "columns of text: note":
        assert said in text
    page = show(vlgpu.network(simulate.leaderless("wind").panel, max_lag=5))
    assert "moves together with no detectable leader" in page.inner_text("#findings")
    page.click("#pruned tbody button")
    assert "move together" in page.inner_text("#verdict")


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_network_without_its_series(show, version):
    page = show(vlgpu.load_network(SAMPLES / f"format_{version}/network"))
    page.click("#links tbody button")
    page.fill("#time", "50")
    assert "In this window" in page.inner_text("#verdict")
    assert "stored without its series" in page.inner_text("#input")


def test_what_is_thinned_is_said(show, monkeypatch):
    for module, limits in {
        samples: {"_MOST_SERIES_BYTES": 2400, "_MOST_TRACK_POINTS": 1200},
        views: {"_MOST_LINKS": 4, "_MOST_PRUNED": 1, "_MOST_WINDOWS": 2},
        evidence: {"_MOST_BYTES": 1500},
    }.items():
        for name, limit in limits.items():
            monkeypatch.setattr(module, name, limit)
    page = show(flock("abcdef", window=200))
    said = page.inner_text("#thinned")
    for part in "4 of 5.", "2 of the 5 windows", "one step in 3", "200 of the 599 steps", "2 of":
        assert part in said
    page.locator("#links tbody button").last.click()
    assert "strongest edges only" in page.inner_text("#detail")


def test_a_thousand_long_tracks_fit_in_ten_megabytes(show, tmp_path):
    panel = simulate.tree(1000, steps=200, max_lag=2, noise=0.7).panel
    net = vlgpu.network(panel, max_lag=2, method="granger")

    def in_two_windows(table):
        return pa.concat_tables(labelled(table, panel, n, 50 * n, 50 * n + 150) for n in (0, 1))

    net = replace(
        net,
        windows=in_two_windows(net.individuals),
        window_links=in_two_windows(net.links),
        settings=net.settings | {"window": 150, "stride": 50},
    )
    longer = np.tile(panel.values, (1, 10, 1))
    walks = np.dstack([longer, longer[::-1]]).cumsum(axis=1)
    # The arrays reach their limits at these lengths, and are no larger for longer recordings.
    page = show(replace(net, panel=replace(panel, values=longer, positions=walks)))
    assert len(net.links) > 900
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page.select_option("#individual", index=500)
    page.click("#its-leaders button")
    assert page.locator("#detail svg").count() == 3


def test_no_path_of_the_users_is_passed_on(tmp_path):
    (folder := tmp_path / "a private folder").mkdir()
    for trial in "12":
        pd.DataFrame(followers({"ab": (2, 1)}, 200)).to_csv(folder / f"{trial}.csv")
    for data, trials in (folder / "1.csv", False), (sorted(folder.iterdir()), True):
        net = vlgpu.network(data, trials=trials, max_lag=4, out=tmp_path / "out")
        report.write_report(net, tmp_path / "out/report.html")
        assert "1.csv" in (tmp_path / "out/report.html").read_text()
        for file in (tmp_path / "out").iterdir():
            assert not re.search(rb"private|pytest-", file.read_bytes().replace(b"\0", b""))


def test_a_crowd_has_its_tracks_its_evidence_and_maps_of_influence(show):
    page = show(vlgpu.network(simulate.passers_by(40).panel, max_lag=6))
    assert 10 <= page.locator("#tracks .mover:not([display=none])").count() <= 20
    assert page.locator("#influence .cell").count() == 4 * 48
    page.click("#links tbody button")
    assert "It trails by 3" in page.inner_text("#verdict").replace("2.9", "3")
    assert page.locator("#series .curve").count() == 2


@pytest.mark.parametrize("threads", [2, 3])
def test_the_evidence_is_drawn_on_the_threads_given(tmp_path, monkeypatch, threads):
    net = vlgpu.network(simulate.tree(10, max_lag=5).panel, max_lag=8)
    alone, usual = evidence.evidence(net, [], 1), evidence._described
    assert evidence.evidence(net, [], threads) == alone
    together, seen = threading.Barrier(threads, timeout=60), set()

    def described(*arguments, **options):
        seen.add(threading.get_ident())
        together.wait()
        return usual(*arguments, **options)

    monkeypatch.setattr(evidence, "_described", described)
    report.write_report(net, tmp_path / "report.html", threads=threads)
    assert len(seen) == threads


def test_lead_against_front(show):
    page = show(flock(list("abcd")))
    expect(page.locator("#position [data-choice]")).to_have_count(4)
    page.locator("#position [data-choice] path").first.click()
    expect(page.locator("#detail h3")).to_be_visible()


def test_a_study_s_page_leads_to_each_trial(browser, tmp_path):
    data, design, traits = simulate.experiment(4, individuals=3, steps=300)
    names = {"trial1": HOSTILE[0], "trial2": "a b#c", "fish1": HOSTILE[1], "treated": HOSTILE[2]}
    data = data.query("trial != 'trial4' or time < 0.5")
    tables = [table.replace(names) for table in (data, design, traits)]
    found = vlgpu.study(tables[0], design=tables[1], traits=tables[2], max_lag=15)
    report.write_report(found, tmp_path / "study.html")
    page, events = browser.new_page(offline=True, viewport={"width": 400, "height": 900}), []
    for kind in "dialog", "console", "pageerror", "requestfailed":
        page.on(kind, events.append)
    page.goto((tmp_path / "study.html").as_uri())
    assert (
        page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 5
    )
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator("#findings")).to_contain_text(found.repeatability.finding)
    expect(page.locator("#methods")).to_contain_text("same individual in every trial")
    expect(page.locator("#trials .reason")).to_contain_text("too short")
    with page.expect_download() as saved:
        page.locator("#treatments a", has_text="PDF").click()
    assert Path(saved.value.path()).read_bytes().startswith(b"%PDF")
    for number, name in enumerate([HOSTILE[0], "a b#c", "trial3"]):
        page.locator("#trials a").nth(number).click()
        expect(page.locator("#individuals tbody tr")).to_have_count(3)
        expect(page.locator("header")).to_contain_text(name[-5:])
        page.go_back()
    page.context.close()
    assert not events


def test_choosing_an_event_plays_it_beside_its_onsets(show):
    flock = simulate.turning_flock()
    page = show(vlgpu.events(flock.panel, max_lag=30), 400)
    assert page.inner_text("#findings").startswith("Those in front turned first")
    page.locator("#timeline .event").nth(2).click()
    assert flock.initiators[2] in page.inner_text("#event-text")
    assert page.locator("#event-onsets circle").count() == 40
    waiting = page.locator("#event-tracks .joiner[fill=white]")
    expect(waiting).not_to_have_count(0)
    expect(waiting).to_have_count(0)


def test_a_network_of_tracks_shows_its_events_with_any_names(show):
    tracks = simulate.departures(5, bouts=2).panel.positions
    page = show(vlgpu.network(dict(zip(HOSTILE, tracks, strict=True)), max_lag=40))
    assert page.locator("#timeline .event").count() == 2
    assert HOSTILE[0] in page.inner_text("#event-text")


@pytest.mark.parametrize(("origin", "mark"), [((40, 55), "#origin"), ((-900, 50), "#direction")])
def test_places_are_mapped_and_many_leads_are_shown_at_once(show, origin, mark):
    page = show(vlgpu.network(simulate.wave(35, steps=400, origin=origin).panel, max_lag=20))
    assert (page.locator("#place-map .place").count(), page.locator(mark).count()) == (35, 1)
    assert page.is_visible("#all-leads svg")
    page.locator("#place-leads circle").last.click()
    assert page.input_value("#individual") != ""
