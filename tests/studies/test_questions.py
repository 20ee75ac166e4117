"""The tests across trials, on leads that are drawn directly."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from vlgpu.errors import InputError
from vlgpu.studies.permutation import slope_test
from vlgpu.studies.questions import Questions
from vlgpu.studies.repeatability import intraclass
from vlgpu.studies.units import settled_identity, with_units


def questions(groups=1, trials=12, identity="same", unique=False, lasting=0.5, seed=0):
    rng, rows = np.random.default_rng(seed), []
    for group in range(groups):
        own = rng.normal(size=5)
        for trial, member in itertools.product(range(trials), range(5)):
            lead = lasting**0.5 * own[member] + (1 - lasting) ** 0.5 * rng.normal()
            name = f"{group * unique}-{member}"
            rows.append(
                (f"{group}-{trial}", str(group), trial % 2, group % 2, name, lead, own[member])
            )
    frame = pd.DataFrame(
        rows, columns=["trial", "group", "within", "between", "individual", "lead", "size"]
    )
    frame["lead"] -= frame.groupby("trial").lead.transform("mean")
    each = frame.groupby("trial", as_index=False)[["group", "within", "between"]].first()
    each["y"] = rng.normal(size=len(each)) + 3 * each.within + 3 * each.between
    stated = None if unique else each.set_index("trial").group
    return Questions(each, frame, with_units(frame.assign(part=1), stated, identity), identity, 0)


@given(st.integers(0, 1000), st.integers(4, 6), st.floats(-3, 3))
def test_the_p_value_is_scipy_s_and_the_interval_inverts_it(seed, size, effect):
    rng, x = np.random.default_rng(seed), np.repeat([0.0, 1.0], size)
    y, strata = rng.normal(size=2 * size) + effect * x, np.zeros(2 * size)
    found = slope_test(x, y, strata, 0)
    exact = stats.permutation_test((y[size:], y[:size]), lambda a, b: a.mean() - b.mean())
    assert found.estimate == pytest.approx(exact.statistic)
    assert found.p_value == pytest.approx(exact.pvalue, abs=0.035)
    for end, outwards in (found.low, -1e-6), (found.high, 1e-6):
        inside, outside = (
            slope_test(x, y - (end + by) * x, strata, 0) for by in (-outwards, outwards)
        )
        assert outside.p_value <= 0.05 < inside.p_value


def test_repeatability_is_the_analysis_of_variance_s():
    leads = questions().individuals.pivot(index="trial", columns="individual", values="lead")
    trials, count = leads.shape
    between = trials * leads.mean().var()
    error = ((leads - leads.mean()) ** 2).sum().sum() / (trials - 1) / (count - 1)
    wanted = (between - error) / (between + (trials - 1) * error)
    assert questions().repeatability("lead").estimate == pytest.approx(wanted)


def test_repeatability_among_partners_who_change():
    rng = np.random.default_rng(0)
    own, members = rng.normal(size=200), np.concatenate([rng.permutation(200) for _ in range(6)])
    found = intraclass(own[members] + rng.normal(size=1200), members, np.arange(1200) // 2, 0)
    assert 0.3 < found.low < 0.5 < found.high < 0.7


def test_no_lasting_order_is_seldom_found():
    found = [questions(lasting=0, seed=seed).repeatability("lead").p_value for seed in range(40)]
    assert np.mean(np.less(found, 0.05)) <= 0.125


@pytest.mark.parametrize(
    ("layout", "by", "unit", "count"),
    [
        ({}, "within", "trial", 12),
        ({"groups": 3, "identity": "by-group"}, "within", "trial", 36),
        ({"groups": 8, "identity": "by-group"}, "within", "group", 8),
        ({"groups": 8, "identity": "by-group"}, "between", "group", 8),
        ({"groups": 8, "unique": True}, "between", "group", 8),
        ({"groups": 8, "unique": True, "identity": "roles"}, "between", "trial", 96),
        ({"groups": 8, "identity": "roles"}, "between", "group", 8),
    ],
)
def test_the_unit_of_a_treatment(layout, by, unit, count):
    effect = questions(**layout).compare(by, "y", None, None)
    assert (effect.unit, effect.count, effect.contrast) == (unit, count, "1 - 0")
    assert effect.low < 3 < effect.high
    assert effect.p_value < 0.05


def test_two_groups_say_nothing_however_many_their_trials():
    effect = questions(2, 40, "by-group").compare("between", "y", None, None)
    assert (effect.p_value > 0.9, effect.low, effect.high) == (True, -np.inf, np.inf)
    assert "too few" in str(effect)


def test_several_levels_are_corrected_for():
    study = questions(trials=24)
    study.trials["kind"] = np.where(
        study.trials.within, "hot", np.resize(["control", "control", "cold", "cold"], 24)
    )
    study.trials["y"] = np.random.default_rng(0).normal(size=24) + 1.5 * study.trials.within
    clearest = study.compare("kind", "y", None, None)
    alone = study.compare("kind", "y", clearest.contrast.split(" - ")[::-1], None)
    assert clearest.contrast.startswith("hot - ")
    assert clearest.p_value == pytest.approx(3 * alone.p_value)
    with pytest.raises(InputError, match="levels must be two of"):
        study.compare("kind", "y", ["hot", "warm"], None)


@pytest.mark.parametrize(
    ("layout", "count"),
    [
        ({}, 5),
        ({"groups": 3, "identity": "by-group"}, 15),
        ({"unique": True, "identity": "roles"}, 60),
    ],
)
def test_the_unit_of_a_trait(layout, count):
    study = questions(**layout, lasting=0.9)
    effect = study.relate(study.individuals["size"], "lead", None)
    assert (effect.unit, effect.count) == ("individual", count)
    assert effect.estimate == pytest.approx(0.9**0.5, abs=0.25)


def test_a_trait_allows_for_who_was_absent():
    study = questions(lasting=1)
    kept = np.random.default_rng(0).random(len(study.individuals)) < 0.7
    rows = study.individuals[kept].assign(part=1)
    rows["lead"] -= rows.groupby("trial").lead.transform("mean")
    thinned = Questions(study.trials, rows, with_units(rows, None, "same"), "same", 0)
    assert thinned.relate(rows["size"], "lead", None).estimate == pytest.approx(1)


def test_names_that_every_group_uses_are_the_group_s_own():
    groups = {"1": "A", "2": "B"}
    assert settled_identity("auto", {"1": ("x", "y"), "2": ("x", "y")}, groups) == "by-group"
    assert settled_identity("auto", {"1": ("x", "y"), "2": ("u", "v")}, groups) == "same"
    assert settled_identity("auto", {"1": ("x", "y"), "2": ("x", "y")}, None) == "same"


@pytest.mark.parametrize(
    ("column", "sign", "said"),
    [
        ("body_mass_g", 1, r"increased with body mass, by [\d.]+ steps per g \(95% interval \d"),
        ("size (mm)", -1, r"decreased with size, by [\d.]+ steps per mm \(95% interval \d"),
        ("centre_distance", 1, r"with distance from the group's centre, by [\d.]+ steps per m "),
    ],
)
def test_a_slope_is_a_sentence_with_its_units(column, sign, said):
    study = questions(groups=6, unique=True)
    study.length_unit = "m"
    trait = sign * study.individuals["size"].rename(column)
    assert re.search(said, study.relate(trait, "lead", None).finding)


@pytest.mark.parametrize(
    ("levels", "said"),
    [
        (("control", "fed"), "greater in fed trials than in control trials"),
        (
            ("dim", "bright"),
            "greater in trials whose light was bright than in those where it was dim",
        ),
    ],
)
def test_a_difference_is_a_sentence(levels, said):
    study = questions()
    study.trials["light"] = np.take(levels, study.trials["within"])
    assert said in study.compare("light", "y", None, None).finding
