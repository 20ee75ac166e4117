"""Real Dask clusters and real signals, in separate processes."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import distributed
import numpy as np
import psutil
import pytest

import vlgpu
from tests.processes import cluster, stalled, started, wait_until
from tests.tables import assert_same_rows
from vlgpu.backends import choice
from vlgpu.engine import compute
from vlgpu.engine.screen import Screen
from vlgpu.engine.screen_input import ScreenInput
from vlgpu.engine.tiles import Selection
from vlgpu.methods.settings import Settings

PANEL = vlgpu.simulate.tree(150, steps=1000, max_lag=20).panel


@pytest.fixture(scope="module")
def expected():
    return vlgpu.screen(PANEL, max_lag=20, threads=1)


def connected(address):
    client = distributed.Client(address, set_as_default=False, timeout=60)
    client.wait_for_workers(2, timeout=120)
    return client


def ended(process):
    return lambda: (process.kill(), process.wait())


def half_way(action):
    """A progress callback that acts once."""
    waiting = [action]
    return lambda done, total: done > total / 3 and waiting and waiting.pop()()


def test_workers_share_a_job_and_one_may_be_lost(tmp_path, expected):
    def meet():
        """Each worker's tasks wait until both have one, so neither can do the job alone."""
        from vlgpu.engine.job import Job

        usual = Job.run

        def run(*arguments):
            (tmp_path / f"{os.getpid()}.busy").touch()
            while len(list(tmp_path.glob("*.busy"))) < 2:
                time.sleep(0.01)
            return usual(*arguments)

        Job.run = run

    def copies(dask_worker):
        return sum(each["keys"] != {} for each in dask_worker.transfer_incoming_log)

    with cluster(tmp_path) as (address, _, workers), connected(address) as client:
        client.run(meet)
        assert vlgpu.screen(PANEL, max_lag=20, client=client).table == expected.table
        assert len(list(tmp_path.glob("*.busy"))) == 2
        assert max(client.run(copies).values()) <= 1
        few = PANEL.select(PANEL.names[:30])
        here, there = (vlgpu.network(few, max_lag=20, client=each) for each in (None, client))
        assert here.links == there.links
        found = vlgpu.screen(PANEL, max_lag=20, client=client, progress=half_way(ended(workers[0])))
        assert workers[0].returncode == -signal.SIGKILL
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
            vlgpu.screen(PANEL, client=client, progress=half_way(ended(scheduler)), **options)
    progress = []
    found = vlgpu.screen(
        PANEL, threads=2, progress=lambda done, _: progress.append(done), **options
    )
    assert 0 < progress[0] < len(expected.table)
    assert found.table == expected.table


def screen_command(folder):
    """It keeps its tiles in `checkpoint` and writes `pairs.parquet`, both in this folder."""
    np.savez(folder / "data.npz", values=PANEL.values[..., 0].T, names=PANEL.names)
    kept = ("--checkpoint", folder / "checkpoint", "--out", folder / "pairs.parquet")
    return ("vlgpu", "screen", folder / "data.npz", "--max-lag", 20, *kept)


def workers_of(process):
    found = []
    for child in psutil.Process(process.pid).children():
        with contextlib.suppress(psutil.Error):
            if "--multiprocessing-fork" in child.cmdline():
                found.append(child)
    return found


def test_workers_never_hear_an_interrupt(tmp_path, expected):
    """A terminal sends it to them too, and they may get it long before the command acts on it."""
    interrupted = set()

    def interrupt_until_the_end():
        for worker in workers_of(process):
            with contextlib.suppress(psutil.Error):
                worker.send_signal(signal.SIGINT)
                interrupted.add(worker.pid)
        return process.poll() is not None

    log = tmp_path / "said.txt"
    command = (*screen_command(tmp_path), "--workers", 2)
    with log.open("w") as said, started(*command, stderr=said) as process:
        wait_until(interrupt_until_the_end)
    assert "Traceback" not in log.read_text()
    assert len(interrupted) == 2
    assert vlgpu.load(tmp_path / "pairs.parquet").table == expected.table


def test_an_interrupt_while_workers_start_is_quiet(tmp_path):
    with started(*screen_command(tmp_path), "--workers", 2, stderr=subprocess.PIPE) as process:
        # By then Python is up in a worker, and is importing Dask.
        wait_until(lambda: any(worker.cpu_times().user > 0.1 for worker in workers_of(process)))
        os.killpg(process.pid, signal.SIGINT)
        # The pipe closes only when the last of its children has ended.
        said = process.communicate(timeout=120)[1]
    assert "Traceback" not in said
    assert (process.returncode, said.split()[-1]) == (130, "Interrupted.")


@pytest.mark.parametrize(
    ("sent", "flags"),
    [(signal.SIGKILL, []), (signal.SIGINT, []), (signal.SIGINT, ["--workers", 2])],
    ids=str,
)
def test_a_stopped_command_goes_on(tmp_path, expected, sent, flags):
    command = screen_command(tmp_path)
    out = tmp_path / "pairs.parquet"
    held = "vlgpu.engine.store.FolderStore.put", 2, *command[1:], "--threads", 1, *flags
    with stalled(*held, stderr=subprocess.PIPE) as process:
        os.killpg(process.pid, sent)
        said = process.communicate(timeout=60)[1]
    assert "Traceback" not in said
    assert (process.returncode, out.exists()) == (130 if sent == signal.SIGINT else -sent, False)
    with started(*command, *flags, stderr=subprocess.PIPE) as process:
        assert "Going on from a checkpoint" in process.communicate(timeout=120)[1]
    assert vlgpu.load(out).table == expected.table


@pytest.fixture(scope="module")
def two_workers():
    with compute.Compute("cpu", 1, None, 2).started() as running:
        yield running.client


def test_each_worker_keeps_the_series_when_dask_drops_spare_copies(two_workers):
    def held():
        keys = two_workers.has_what().values()
        return [sum("-series" in str(key) for key in own) for own in keys]

    def drop_copies():
        wait_until(lambda: all(held()))
        two_workers.amm.run_once()
        kept.extend(held())

    kept = []
    vlgpu.screen(PANEL, max_lag=20, client=two_workers, progress=half_way(drop_copies))
    assert kept == [1, 1]
    wait_until(lambda: held() == [0, 0])


def on_pretend_devices(client, **faults):
    """A screen on a worker for each of two devices, and what each worker's machine then shows."""

    def install():
        from tests.emulator import cupy
        from vlgpu.backends import choice
        from vlgpu.engine import worker

        sys.modules["cupy"], cupy._machine = cupy, cupy._Machine(devices=2)
        vars(cupy._machine).update(faults)
        choice._open_gpu.cache_clear(), worker._failed.clear()

    def contexts():
        return sorted(sys.modules["cupy"]._machine.contexts)

    client.run(install)
    small = vlgpu.simulate.tree(25, steps=30, max_lag=2).panel
    options = {"max_lag": 2, "method": "granger"}
    running = compute.Compute("auto", 1, client, None, {0: "cuda:0", 1: "cuda:1"})
    everyone = Selection.of(small, None, None, None)
    settings = Settings.of(small, **options)
    found = Screen(ScreenInput.of(small, settings), settings, everyone, running).run()
    assert_same_rows(found, vlgpu.screen(small, backend="reference", **options), 2e-4)
    return sorted(client.run(contexts).values())


def test_each_worker_touches_only_its_own_device(emulate, two_workers):
    assert on_pretend_devices(two_workers) == [[0], [1]]


@pytest.mark.parametrize(("later", "cause"), [(False, "failed its self-check"), (True, "Illegal")])
def test_a_worker_whose_device_fails_goes_on_and_says_so(
    emulate, two_workers, caplog, later, cause
):
    machine = emulate()
    choice.open_backend("cuda")
    on_pretend_devices(two_workers, launches_until_fault=[None, len(machine.launches) * later + 3])
    [said] = [line for line in caplog.messages if "uses the CPU" in line]
    assert said.startswith("Worker 1")
    assert cause in said


@pytest.mark.parametrize(
    ("where", "code", "message"),
    [
        ("run_on_scheduler", "sys.modules['vlgpu.version'] = None", "scheduler has no vlgpu"),
        ("run", "import vlgpu.version as v; v.__version__ = '0.0'", "worker at .* has vlgpu 0.0"),
    ],
)
def test_the_cluster_must_have_this_vlgpu(tmp_path, where, code, message):
    with cluster(tmp_path) as (address, _, _), connected(address) as client:
        getattr(client, where)(exec, f"import sys; {code}")
        with pytest.raises(vlgpu.RunError, match=message):
            vlgpu.screen(PANEL, max_lag=20, client=client)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import vlgpu\nprint('started')\n"
        "print(len(vlgpu.screen(vlgpu.simulate.tree(4).panel, workers=1).table))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["started", "12"], done.stderr
