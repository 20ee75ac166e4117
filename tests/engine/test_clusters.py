"""Real Dask clusters and real signals, in separate processes."""

import os
import signal
import subprocess

import distributed
import numpy as np
import pytest

import vlgpu
from tests.processes import cluster, started, wait_until
from tests.tables import assert_same_rows
from vlgpu.engine import compute
from vlgpu.engine.screen import Screen
from vlgpu.engine.tiles import Selection
from vlgpu.methods.settings import Settings

PANEL = vlgpu.simulate.tree(150, steps=1000, max_lag=20).panel


@pytest.fixture(scope="module")
def expected():
    return vlgpu.screen(PANEL, max_lag=20, threads=1)


def connected(address):
    client = distributed.Client(address, set_as_default=False, timeout=5)
    client.wait_for_workers(2, timeout=120)
    return client


def half_way(action):
    """A progress callback that acts once."""
    waiting = [action]
    return lambda done, total: done > total / 3 and waiting and waiting.pop()()


def test_workers_share_a_job_and_one_may_be_lost(tmp_path, expected):
    def copies(dask_worker):
        return sum(
            each["keys"] != {} for each in dask_worker.transfer_incoming_log
        ), dask_worker.state.executed_count

    with cluster(tmp_path) as (address, _, workers), connected(address) as client:
        assert vlgpu.screen(PANEL, max_lag=20, client=client).table == expected.table
        for transfers, tasks in client.run(copies).values():
            assert transfers <= 1 < tasks
        few = PANEL.select(PANEL.names[:30])
        assert (
            vlgpu.network(few, max_lag=20, client=client).links
            == vlgpu.network(few, max_lag=20).links
        )
        found = vlgpu.screen(PANEL, max_lag=20, client=client, progress=half_way(workers[0].kill))
        assert workers[0].poll() is not None
        assert found.table == expected.table


def test_neighbours_bands_and_resamples_are_the_same_on_workers():
    panel = vlgpu.simulate.crowd(30, steps=1200, coupling=1.5).panel
    options = {"max_lag": 10, "neighbours": 2, "bands": {"slow": (0, 0.2), "fast": (0.2, 0.5)}}
    here, there = (vlgpu.network(panel, workers=workers, **options) for workers in (None, 2))
    assert len(here.links) > 10
    assert (here.screen.table, here.links) == (there.screen.table, there.links)
    assert (here.individuals, here.group) == (there.individuals, there.group)


def test_a_run_that_loses_its_scheduler_is_resumed(tmp_path, expected):
    options = {"max_lag": 20, "checkpoint": tmp_path / "checkpoint"}
    with cluster(tmp_path) as (address, scheduler, _), connected(address) as client:  # noqa: SIM117
        with pytest.raises(vlgpu.RunError, match="scheduler"):
            vlgpu.screen(PANEL, client=client, progress=half_way(scheduler.kill), **options)
    progress = []
    found = vlgpu.screen(
        PANEL, threads=2, progress=lambda done, _: progress.append(done), **options
    )
    assert 0 < progress[0] < len(expected.table)
    assert found.table == expected.table


@pytest.mark.parametrize(
    ("sent", "flags"),
    [(signal.SIGKILL, []), (signal.SIGINT, []), (signal.SIGINT, ["--workers", 2])],
    ids=str,
)
def test_a_stopped_command_goes_on(tmp_path, expected, sent, flags):
    np.savez(tmp_path / "data.npz", values=PANEL.values[..., 0].T, names=PANEL.names)
    folder, out = tmp_path / "checkpoint", tmp_path / "pairs.parquet"
    command = (
        "vlgpu",
        "screen",
        tmp_path / "data.npz",
        "--max-lag",
        20,
        "--checkpoint",
        folder,
        "--out",
        out,
    )
    with started(*command, "--threads", 1, *flags, stderr=subprocess.PIPE) as process:
        wait_until(lambda: any(folder.glob("*.tile")))
        os.killpg(process.pid, sent)
        said = process.communicate(timeout=60)[1]
    assert "Traceback" not in said
    assert (process.returncode, out.exists()) == (130 if sent == signal.SIGINT else -sent, False)
    with started(*command, *flags, stderr=subprocess.PIPE) as process:
        assert "Going on from a checkpoint" in process.communicate(timeout=120)[1]
    assert vlgpu.load(out).table == expected.table


def test_each_worker_uses_its_own_pretend_device(emulate):
    def install():
        import sys

        from tests.emulator import cupy

        sys.modules["cupy"], cupy._machine = cupy, cupy._Machine(devices=2)

    def used():
        from tests.emulator import cupy

        return {device for device, _ in cupy._machine.launches}

    emulate(devices=2)
    small = vlgpu.simulate.tree(17, steps=30, max_lag=2).panel
    options = {"max_lag": 2, "method": "granger"}
    with compute.Compute("auto", 1, None, compute.default_workers("auto")).started() as running:
        running.client.run(install)
        settings = Settings.of(small, **options)
        selection = Selection.of(small, None, None, None)
        found = Screen(small, settings, selection, running).run()
        assert sorted(map(sorted, running.client.run(used).values())) == [[0], [1]]
    assert_same_rows(found, vlgpu.screen(small, backend="reference", **options), 2e-4)
