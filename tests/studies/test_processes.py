"""A study's trials on processes, and their pages."""

import os

import pytest
from click.testing import CliRunner

import vlgpu
from vlgpu import cli
from vlgpu.engine import compute, processes
from vlgpu.report import page, study_page
from vlgpu.studies import running


@pytest.fixture
def trials(tmp_path):
    vlgpu.simulate.experiment(4, individuals=3, steps=300).save(tmp_path)
    return tmp_path / "trials"


def command(trials, *flags):
    out = trials.parent / "out"
    result = CliRunner().invoke(
        cli.app, ["study", str(trials), "--max-lag", "15", "--out", str(out), *flags]
    )
    assert result.exit_code == 0, result.exception
    return {path.parent.name: path.read_bytes() for path in out.glob("trials/*/report.html")}


def never(*_):
    raise AssertionError


def test_processes_give_what_threads_do(trials, monkeypatch):
    (trials / "broken.csv").write_text("no,numbers\nat,all\n")
    expected = vlgpu.study(trials, max_lag=15, threads=1)
    monkeypatch.setattr(compute, "_WORTH_PROCESSES", 2)
    monkeypatch.setattr(compute, "cpu_count", lambda: 2)
    monkeypatch.setattr(running.Plan, "network", never)  # In this process.
    found = vlgpu.study(trials, max_lag=15)
    assert len(found.networks) == 4
    assert (found.trials, found.individuals) == (expected.trials, expected.individuals)


def test_a_process_that_dies_is_an_error():
    with pytest.raises(vlgpu.RunError, match="died"), processes.process_pool(1) as pool:
        pool.submit(os._exit, 1).result()


@pytest.mark.parametrize("flags", [[], ["--workers", "1"]])
def test_pages_are_drawn_beside_their_trials_and_only_once(trials, monkeypatch, flags):
    monkeypatch.setattr(study_page, "trial_page", never)
    first = command(trials, *flags)
    assert len(first) == 4
    monkeypatch.setattr(page, "network_page", never)
    assert command(trials, *flags) == first


def test_a_page_is_the_one_that_its_stored_trial_gives(trials):
    drawn = command(trials)["trial1"]
    assert drawn == page.trial_page(vlgpu.load_network(trials.parent / "out/trials/trial1"))


def test_a_missing_page_is_drawn_again(trials):
    first = command(trials)
    (trials.parent / "out/trials/trial2/report.html").unlink()
    assert command(trials) == first
