"""Every guess is visible, can be overruled, and can be replayed."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given

import vlgpu
from tests.data.samples import PLACES, SERIES, STEPS, assert_places, assert_series, columns, rows
from tests.data.test_accounts import tables
from vlgpu import cli
from vlgpu.data.infer import guesses
from vlgpu.data.infer import tables as inferring
from vlgpu.data.recipe import REPAIRS
from vlgpu.report.methods_text import methods

N = np.arange(STEPS)
TRACKS = rows(frame="f", id="name", x="x", y="y")
STATED = {"time_column": "frame", "id_column": "id", "position": "x,y"}
ARRIVALS = columns(time=np.sort(0.1 * N + np.random.default_rng(0).uniform(0, 0.25, STEPS)))
WRAPPED = columns(time=(65_000 + 20 * N) % 2**16)


def changed(table, where, **values):
    table = table.astype(dict.fromkeys(values, object))
    table.loc[where, list(values)] = list(values.values())
    return table


# For each repair, a table that needs it.
FAULTY = {
    "merged-cells": TRACKS.assign(frame=TRACKS.frame.where(TRACKS.id == "a")),
    "placeholder-ids": changed(TRACKS, [4, 40], id="None"),
    "nameless-track": changed(TRACKS, TRACKS.id == "c", id=None),
    "marked-rows": TRACKS.assign(valid=(TRACKS.index != 50) * 1),
    "wrapped-clock": WRAPPED,
    "steady-clock": ARRIVALS,
    "counters": columns(time=N).assign(packet=3 * N + 7),
    "missing-codes": changed(columns(time=N), 7, b=-999),
    "lost-positions": changed(TRACKS, [30, 60], x=0, y=0),
    "totals": columns(time=N).assign(total=SERIES.sum(axis=1)),
    "absent-axes": TRACKS.assign(z=(TRACKS.x / 2).where(TRACKS.id == "a")),
    "trading-days": columns(date=pd.bdate_range("2024-01-01", periods=STEPS)),
    "lone-ends": changed(TRACKS, 359, frame=900),
    "spellings": changed(TRACKS, (TRACKS.id == "a") & (TRACKS.frame > 60), id="A"),
    "jumps": changed(TRACKS, 30, x=9000),
}


def same(one, other):
    alike = (one.names, one.step, one.shape) == (other.names, other.step, other.shape)
    return alike and np.array_equal(one.values, other.values, equal_nan=True)


def without_guesses(patch):
    for name in guesses.GUESSES:
        patch.setitem(guesses.GUESSES, name, None)
    for name in "decoding._encoding", "text._likeliest_delimiter", "header._likeliest_lines":
        patch.setattr(f"vlgpu.data.containers.{name}", None)
    patch.setattr("vlgpu.data.formats._claim", None)


@pytest.mark.parametrize("repair", FAULTY)
def test_each_repair_is_named_noted_replayed_and_can_be_switched_off(write, monkeypatch, repair):
    path = write(FAULTY[repair])
    panel = vlgpu.read(path)
    assert panel.recipe.repairs == [repair]
    assert any(note.changed for note in panel.provenance.notices)
    for off in repair, "all":
        # Unfilled, most of that clock's cells are blank.
        more = {"time_column": "none"} if repair == "merged-cells" else {}
        left = vlgpu.read(path, no_repair=off, **more)
        assert repair not in left.recipe.repairs
        assert not (same(left, panel) and left.provenance.notices == panel.provenance.notices)
    panel.recipe.save(saved := path.with_suffix(".json"))
    without_guesses(monkeypatch)
    again = vlgpu.read(path, recipe=saved)
    assert (same(again, panel), again.recipe) == (True, panel.recipe)


def test_every_guess_of_a_repair_has_a_name_that_users_see():
    assert {name for name in guesses.GUESSES if "-" in name} <= REPAIRS.keys()


@given(tables())
def test_a_random_table_is_read_again_by_its_recipe_alone(case):
    try:
        panel = vlgpu.read(case[0])
    except vlgpu.InputError:
        return
    with pytest.MonkeyPatch.context() as patch:
        without_guesses(patch)
        assert same(vlgpu.read(case[0], recipe=panel.recipe), panel)


def test_what_is_stated_is_obeyed_and_a_note_offers_the_repair(read):
    wide = {"time_column": "time", "time_unit": "s", "layout": "wide"}
    for repair, stated in (
        ("spellings", STATED),
        ("absent-axes", STATED | {"position": "x,y,z"}),
        ("steady-clock", wide),
        ("wrapped-clock", wide),
    ):
        panel = read(FAULTY[repair], **stated)
        offered = [note.fields.get("repair") for note in panel.provenance.notices]
        assert (repair in panel.recipe.repairs, repair in offered) == (False, True)
        assert repair in read(FAULTY[repair], repair=repair, **stated).recipe.repairs


def test_a_recipe_is_shown_saved_edited_and_followed(write, tmp_path):
    path, saved = (
        write(rows(t="f * 40", tag="name", x="x", y="y", depth="noise")),
        tmp_path / "r.json",
    )
    shown = CliRunner().invoke(cli.app, ["inspect", str(path), "--save-recipe", str(saved)]).output
    for line in "1 t clock: frames", "2 tag individual", "4 y y of each one", "5 depth left out":
        assert line in " ".join(shown.split())
    saved.write_text(
        saved.read_text().replace('"t": "frames"', '"t": "ms"').replace("40.0", "0.04")
    )
    assert_places(vlgpu.read(path, recipe=saved), step=0.04)
    with pytest.raises(vlgpu.InputError, match="exists, and is no recipe"):
        vlgpu.read(path).recipe.save(path)


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda text: text[:-9], {}, "not valid JSON"),
        (lambda text: "[]", {}, "none that vlgpu wrote"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), {}, "newer"),
        (lambda text: text.replace('"x"', '"east"'), {}, "no column 'east', which the recipe"),
        (lambda text: text.replace('"frames"', '"moons"'), {}, "Unknown reading of a clock"),
        (lambda text: text.replace('"series"', '"s"'), {}, "any edits to it"),
        (str, {"id_column": "x"}, "The recipe settles --id-column"),
        (str, {"no_repair": "gaps"}, "Unknown repair"),
    ],
)
def test_a_recipe_that_does_not_fit_is_refused(write, edit, options, message):
    path = write(TRACKS)
    saved = write(edit(json.dumps(vlgpu.read(path).recipe.as_json())), "recipe.json")
    with pytest.raises(vlgpu.InputError, match=message):
        vlgpu.read(path, recipe=saved, **options)


def test_results_store_the_recipe_and_the_methods_tell_each_change(write, tmp_path):
    path = write(changed(ARRIVALS, 7, b=-999).assign(packet=3 * N + 7))
    net = vlgpu.network(path, max_lag=3, out=tmp_path / "net")
    loaded = vlgpu.load_network(tmp_path / "net")
    assert (
        loaded.panel.recipe == net.panel.recipe == vlgpu.Recipe.of(net.screen.description["recipe"])
    )
    for each in net, loaded, pickle.loads(pickle.dumps(net.panel)):
        notes = getattr(each, "panel", each).provenance.notices
        assert [note.code for note in notes] == ["steady-clock", "counters", "missing-codes"]
    paragraph = methods(loaded)[0]
    assert all(fact in paragraph for fact in ("steady stream", "Left out packet", "-999"))
    assert "--" not in paragraph


def test_a_study_infers_the_layout_once_and_each_trial_s_repairs_anew(monkeypatch):
    surveys, survey = [], inferring.survey
    monkeypatch.setattr(inferring, "survey", lambda *a: surveys.append(1) or survey(*a))
    trials = [TRACKS, TRACKS.assign(x=-TRACKS.x), FAULTY["lost-positions"].astype(TRACKS.dtypes)]
    found = vlgpu.study(trials, max_lag=3)
    assert len(surveys) == 1
    assert [net.panel.recipe.repairs for net in found.networks.values()] == [
        [],
        [],
        ["lost-positions"],
    ]


@pytest.mark.parametrize("name", ["US", "MS", "HR", "T", "min", "SEC", "area"])
@pytest.mark.parametrize("dated", [True, False])
def test_a_name_alone_takes_no_series_away(read, name, dated):
    totals = np.random.default_rng(1).poisson(3 if name in ("HR", "min") else 900, (STEPS, 4))
    totals = totals if name in ("HR", "min") else totals.cumsum(axis=0)
    table = pd.DataFrame(totals, columns=["Italy", name, "Spain", "Iran"])
    table = (
        table.set_axis(pd.date_range("2021", periods=STEPS, name="Date")).reset_index()
        if dated
        else table
    )
    panel = read(table)
    assert (panel.names, panel.step) == (("Italy", name, "Spain", "Iran"), 86400 if dated else None)


def test_a_small_region_s_count_is_no_label_of_the_rows(read):
    counts = np.random.default_rng(0).poisson([50, 20, 9, 0.05], (STEPS, 4)).cumsum(axis=0)
    assert len(read(pd.DataFrame(counts, columns=list("abcd")))) == 4


def test_two_who_differ_in_case_and_in_place_are_two(read):
    table = TRACKS[(TRACKS.id == "b") | ((TRACKS.id == "a") == (TRACKS.frame < 60))]
    assert read(table.replace({"id": {"c": "A"}})).names == ("a", "b", "A")


def test_landmarks_are_individuals_by_parts_only_in_a_grid(read):
    marks = "nose", "left_eye_inner", "left_heel"
    table = pd.DataFrame(
        PLACES.reshape(STEPS, 6), columns=[f"{m}_{a}" for m in marks for a in "xy"]
    )
    assert_places(read(table.assign(right_eye_inner_x=N, right_eye_inner_y=N)).select(marks), marks)


def test_a_long_table_on_its_side_is_surveyed_as_any_other(read):
    table = rows(f="f", n="n + 1", x="x", y="y").T
    assert_places(read(table.to_csv(index=False, header=False)), "123")


def test_cells_by_frames_are_not_read_sideways_in_silence(tmp_path):
    noise = np.random.default_rng(0).normal(size=(30, 500))
    np.save(path := tmp_path / "F.npy", noise + np.roll(noise, 1, axis=1))
    with pytest.raises(vlgpu.InputError, match="`--transpose` gives 30 series"):
        vlgpu.read(path)
    np.save(path, noise)
    assert "--transpose" in vlgpu.read(path).provenance.notices[0]


def test_the_step_is_that_of_those_who_are_out_together(read):
    slow = TRACKS.query("id != 'c'").assign(frame=lambda table: 5 * table.frame)
    alone = [TRACKS.query("id == 'c'").assign(id=f"c{n}", frame=N + 700 * n) for n in range(1, 5)]
    panel = read(pd.concat([slow, *alone]), fps=1)
    assert (panel.step, panel.seen_steps[:2].tolist()) == (5, [STEPS - 1] * 2)


def test_games_with_their_own_players_are_offered_one_by_one(read):
    games = (
        rows(gameId=f"f * 0 + {n}", nflId=f"n + {10 * n}", frame=f"f + {50_000 * n}", x="x", y="y")
        for n in (1, 2)
    )
    with pytest.raises(
        vlgpu.InputError, match=r"(?s)--trial-column gameId.*`--where gameId=1` gives 3"
    ):
        read(pd.concat(games))


def test_advice_is_given_only_for_what_could_be_tested(tmp_path):
    np.savez(
        path := tmp_path / "both.npz", rows=np.c_[N, 2 * N, 3 * N], series=SERIES, few=SERIES[:5]
    )
    with pytest.raises(vlgpu.InputError) as refusal:
        vlgpu.read(path)
    assert [line.split(":")[0] for line in str(refusal.value).split("\n  ")[1:]] == ["For series"]
    assert_series(vlgpu.read(path, variable="series"), "012")


def test_a_column_with_no_name_is_called_as_flags_count_it(read):
    table = changed(columns(time=N), 7, b=-999)
    notes = read(table.to_csv(index=False, header=False)).provenance.notices
    assert "in 1 (column 3) are taken" in notes[-1]
