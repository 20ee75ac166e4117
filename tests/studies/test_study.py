"""A study from its trials to its folder."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import vlgpu
from tests.tables import pairs_of
from vlgpu import cli
from vlgpu.studies import running

TABLES = "trials", "individuals", "links", "traits"
DATA, DESIGN, TRAITS = EXPERIMENT = vlgpu.simulate.experiment(
    8, individuals=5, steps=300, order=1.5
)


def study(data=DATA, **options):
    return vlgpu.study(data, **{"design": DESIGN, "traits": TRAITS, "max_lag": 15} | options)


@pytest.fixture(scope="module")
def found():
    return study()


@pytest.fixture
def folder(tmp_path):
    EXPERIMENT.save(tmp_path)
    return tmp_path / "trials"


@pytest.fixture
def analysed(monkeypatch):
    names, analyse = [], running._analyse
    monkeypatch.setattr(running, "_analyse", lambda *a: names.append(a[2].name) or analyse(*a))
    return names


def test_the_tables_are_the_networks(found):
    net = vlgpu.network(DATA.query("trial == 'trial3'").drop(columns="trial"), max_lag=15)
    for name in "individuals", "links":
        rows = getattr(found, name).to_pandas().query("trial == 'trial3'")
        rows = rows.drop(columns=["trial", "share_begun"], errors="ignore")
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), getattr(net, name).to_pandas())
    row = found.trials.to_pylist()[2]
    assert (row["treatment"], row["leader"], row["links"]) == (
        "control",
        net.group["leader"],
        len(net.links),
    )
    assert row["lead_spread"] == pytest.approx(net.individuals.to_pandas().lead.std())


def test_the_true_effects_are_found(found):
    assert found.repeatability.p_value < 0.001
    spread, size, front = found.compare("treatment"), found.relate("size"), found.relate("front")
    assert (spread.unit, spread.count, size.unit, size.count) == ("trial", 8, "individual", 5)
    assert min(spread.low, size.low, front.low) > 0
    # Each 2 of size is 1.5 steps of 0.1 s, and 1.8 times that in half of the trials.
    assert size.estimate == pytest.approx(0.105, abs=0.025)
    largest = TRAITS.individual[TRAITS["size"].idxmax()]
    assert found.compare("treatment", individual=largest).estimate > 0
    assert "identity same" in found.summary()
    assert found.effects["by"].to_pylist() == ["", "treatment", "size", "front", "centre_distance"]


def test_every_way_in_gives_the_same(found, folder, tmp_path):
    DATA.rename(columns={"trial": "film"}).to_csv(tmp_path / "all.csv", index=False)
    for name, rows in DATA.groupby(["trial", "id"]):
        (tmp_path / "nested" / name[0]).mkdir(parents=True, exist_ok=True)
        rows[["time", "x", "y"]].to_csv(
            tmp_path / "nested" / name[0] / f"{name[1]}.csv", index=False
        )
    design = shutil.move(tmp_path / "design.csv", folder)
    for data, options in (
        (tmp_path / "all.csv", {"trial_column": "film", "threads": 1}),
        (folder, {"design": design, "traits": tmp_path / "traits.csv"}),
        (tmp_path / "nested", {"workers": 2}),
        ({name: rows.drop(columns="trial") for name, rows in DATA.groupby("trial")}, {}),
    ):
        again = study(data, **options)
        assert (again.individuals, again.traits) == (found.individuals, found.traits)


def test_a_bad_trial_stops_nothing(folder):
    (folder / "trial2.csv").write_bytes(b"\0\1\2")
    pd.read_csv(folder / "trial4.csv").query("time < 1").to_csv(folder / "trial4.csv", index=False)
    pd.read_csv(folder / "trial5.csv").assign(x=1.0, y=2.0).to_csv(
        folder / "trial5.csv", index=False
    )
    with pytest.warns(vlgpu.Notice, match="Not analysed: trial2, trial4, trial5"):
        found = study(folder)
    rows = found.trials.to_pandas().set_index("trial")
    assert (rows.status["trial2"], rows.status["trial4"]) == ("unreadable", "not-analysed")
    assert "trial2.csv" in rows.reason["trial2"]
    assert "too short" in rows.reason["trial4"]
    assert found.compare("treatment").count == len(found.networks) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": DESIGN.replace("trial3", "trial33")}, "design names the trial trial33, which"),
        ({"design": pd.concat([DESIGN, DESIGN[:1]])}, "several rows for the trial trial1"),
        ({"design": DESIGN.rename(columns={"trial": "run"})}, "needs a column named trial"),
        ({"traits": TRAITS.replace("fish2", "eel")}, "traits names the individual eel, which"),
        ({"traits": TRAITS.assign(trial="dawn")}, "traits names the trial dawn"),
        ({"group_column": "tank"}, "no --group-column 'tank'"),
        ({"identity": "by-group"}, "needs a column of groups"),
        ({"trial_column": "film"}, "--trial-column 'film' is not a column"),
        ({"method": "guess"}, "No trial could be analysed.*Unknown method"),
        ({"measures": ["joy"]}, "Unknown measure 'joy'"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message, analysed):
    with pytest.raises(vlgpu.InputError, match=message):
        study(**options)
    assert not analysed


def test_bad_questions(found):
    for ask in (
        lambda: found.compare("diet"),
        lambda: found.compare("treatment", "leader"),
        lambda: found.relate("age"),
    ):
        with pytest.raises(vlgpu.InputError, match="Choose one of"):
            ask()


def test_a_stopped_study_goes_on(found, tmp_path, analysed):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(out=tmp_path, progress=stop, threads=1)
    assert [path.name for path in tmp_path.iterdir() if path.name[0] != "."] == []
    stored = {path.name for path in tmp_path.glob(".*/trials/t*")}
    analysed.clear()
    assert study(out=tmp_path).individuals == found.individuals
    assert (len(stored), len(set(analysed) - stored)) == (3, 5)
    analysed.clear()
    changed = DATA.assign(x=np.where(DATA.trial == "trial2", -DATA.x, DATA.x)).query(
        "trial != 'trial8'"
    )
    study(changed, out=tmp_path, design=DESIGN[:7])
    assert analysed == ["trial2"]
    assert len(list(tmp_path.glob("trials/*"))) == 7


def test_a_study_comes_back_whole(tmp_path):
    names = dict(
        zip(DESIGN.trial, ["=1+1", "../up", "A", "a", "NUL", "007", "Zoë", "x,y"], strict=True)
    )
    design = DESIGN.replace(names).assign(**{"dose, mg": np.arange(8) / 2, "leader": "known"})
    made = study(DATA.replace(names), design=design)
    made.save(tmp_path / "kept")
    loaded = vlgpu.load_study(tmp_path / "kept")
    for name in *TABLES, "effects", "notices":
        assert getattr(loaded, name) == getattr(made, name), name
    assert loaded.settings["design"] == ["treatment", "dose, mg", "design_leader"]
    assert all(loaded.networks[name].links == made.networks[name].links for name in names.values())
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]


def test_format_1_opens():
    stored = vlgpu.load_study(Path(__file__).parents[1] / "samples/format_4/study")
    assert stored.trials["treatment"].to_pylist() == ["control", "treated"]
    assert (len(stored.individuals), len(stored.networks["trial2"].screen.table)) == (4, 2)
    assert stored.relate("size").count == 2


def test_pooling_takes_a_column_and_a_folder(folder, tmp_path):
    wanted = vlgpu.network(sorted(folder.iterdir()), trials=True, max_lag=15)
    assert wanted.settings["trials"] == 8
    assert vlgpu.network(DATA, trial_column="trial", max_lag=15).links == wanted.links
    DATA.to_csv(tmp_path / "all.csv", index=False)
    for source in folder, tmp_path / "all.csv":
        line = [
            "network",
            str(source),
            "--trials",
            "--max-lag",
            "15",
            "--out",
            str(tmp_path / "net"),
        ]
        assert CliRunner().invoke(cli.app, line, catch_exceptions=False).exit_code == 0
        assert pairs_of(vlgpu.load_network(tmp_path / "net").links) == pairs_of(wanted.links)
    with pytest.warns(vlgpu.Notice, match="is one trial"):
        assert (
            vlgpu.network([folder / "trial1.csv"], trials=True, max_lag=15).settings["trials"] == 1
        )


def test_front_and_centre_distance_in_a_fixed_formation():
    rng = np.random.default_rng(0)
    path = np.cumsum(np.r_[np.zeros((200, 2)), np.tile([0.0, -1], (300, 1))], axis=0)
    places = np.array([[0, -3], [4, 0], [-4, 0], [0, 3]])
    net = vlgpu.network(path[:, None] + places + 0.02 * rng.normal(size=(500, 4, 2)), max_lag=5)
    rows = net.individuals.sort_by("individual")
    assert rows["front"].to_pylist() == pytest.approx([3, 0, 0, -3], abs=0.05)
    assert rows["centre_distance"].to_pylist() == pytest.approx([3, 4, 4, 3], abs=0.05)


def test_traits_and_levels_as_people_type_them(found):
    sizes = TRAITS["size"].round(1)
    traits = TRAITS.assign(
        size=[f"{each} mm" for each in sizes],
        coded=[*sizes[:4], -999],
        wild=[*sizes[:4], np.inf],
        one=1,
    )
    design = DESIGN.assign(leader="x", design_leader="y")
    design.loc[0, "treatment"] = design.treatment[0].title()
    typed = study(traits=traits, design=design)
    assert typed.traits["size"].to_pylist() == sizes.tolist()
    assert typed.traits["coded"][4].as_py() is typed.traits["wild"][4].as_py() is None
    assert typed.compare("treatment").estimate == found.compare("treatment").estimate
    assert {"design_design_leader", "design_leader", "leader"} <= set(typed.trials.column_names)
    for said in "In coded, -999 is", "In wild, inf is", "differs only in case", "Not tested: one":
        assert said in " ".join(typed.notices)
    with pytest.raises(vlgpu.InputError, match="mixes the units cm, mm"):
        study(traits=TRAITS.assign(size=["3 cm", "31 mm", "33 mm", "35 mm", "36 mm"]))


def test_a_copied_trial_counts_once(folder):
    first = min(folder.iterdir())
    shutil.copy(first, folder / "zcopy.csv")
    assert "very values of" in study(folder, design=None).trials["reason"][-1].as_py()
    with pytest.warns(vlgpu.Notice, match="Trial 9 has the very values of trial 1"):
        assert vlgpu.network(folder, trials=True, max_lag=15).settings["trials"] == 8


def test_a_folder_of_small_trials_is_not_taken_for_individuals(tmp_path):
    for number in range(3):
        values = vlgpu.simulate.procession(3, steps=300, rng=number).panel.values[..., 0]
        pd.DataFrame(values.T, columns=list("abc")).to_csv(tmp_path / f"{number}.csv", index=False)
    net = vlgpu.network(tmp_path, trials=True, max_lag=8)
    assert pairs_of(net.links) == {("a", "b"), ("b", "c")}
