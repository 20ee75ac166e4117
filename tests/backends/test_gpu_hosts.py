"""What a real card, and the machine around it, do to a job."""

import errno
import fcntl
import importlib.metadata
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from click.testing import CliRunner

import vlgpu
from benchmarks import host
from benchmarks.gpu import __main__ as command
from benchmarks.gpu import stages
from tests.backends.cases import make_sketch
from tests.backends.suite import REFERENCE
from tests.backends.test_cuda_kernels import plant
from tests.emulator import compiler
from tests.tables import assert_same_rows
from tests.tools import need
from vlgpu import cli
from vlgpu.backends import choice, workload
from vlgpu.backends.cuda import CudaBackend, device
from vlgpu.backends.protocol import Rectangle
from vlgpu.backends.selfcheck import Use
from vlgpu.cli import checking
from vlgpu.engine import budget, prefiltering
from vlgpu.methods.prefilter.thresholds import on_backend
from vlgpu.methods.settings import Settings

ROOT = Path(__file__).parents[2]
PANEL = vlgpu.simulate.tree(4, steps=90, max_lag=3, noise=0.4).panel
_ON_A_BARE_HOST = """
    numpy scipy numba pyarrow pandas matplotlib networkx click rich jinja2 h5py xarray psutil
    filelock threadpoolctl statsmodels pytest hypothesis
""".split()


def _with_requirements(names):
    found, waiting = set(), list(names)
    while waiting:
        name = re.match(r"[\w.-]+", waiting.pop())[0].lower().replace("_", "-")
        if name not in found and any(importlib.metadata.distributions(name=name)):
            found.add(name)
            waiting += [
                each for each in importlib.metadata.requires(name) or () if "extra" not in each
            ]
    return found


@pytest.fixture
def bare_host(tmp_path):
    """The environment of a machine that has only those packages."""
    present = _with_requirements(_ON_A_BARE_HOST) | {"vlgpu"}
    absent = {
        module
        for module, owners in importlib.metadata.packages_distributions().items()
        if not any(owner.lower().replace("_", "-") in present for owner in owners)
    } - {"tests", "benchmarks", "_distutils_hack", *sys.stdlib_module_names}
    absent.discard("sphinx")  # Libraries take its name in sys.modules to mean that it is running.
    assert {"distributed", "pyproj", "rdata"} <= absent
    (tmp_path / "sitecustomize.py").write_text(
        f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    )
    return os.environ | {"PYTHONPATH": str(tmp_path), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}


def run(words, environment):
    command = [sys.executable, "-m", *words.split()]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def test_the_one_command_runs_on_a_bare_host(bare_host, tmp_path):
    need(compiler.COMPILER, "g++, for the CUDA emulator")
    done = run(f"benchmarks.gpu --emulator --out {tmp_path}/out", bare_host)
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("| passed |") >= 7
    assert done.stdout.count("are equal to the bit. 0 of") == 3
    assert done.stdout.strip() == (tmp_path / "out/results.md").read_text().strip()


def test_the_commands_run_on_a_bare_host(bare_host, tmp_path):
    np.savetxt(
        tmp_path / "data.csv", PANEL.values[..., 0].T, delimiter=",", header="a,b,c,d", comments=""
    )
    # Only the guess of a text's encoding takes a package that such a host lacks.
    assert "pip install" in run(f"vlgpu screen {tmp_path}/data.csv", bare_host).stderr
    for words in (
        "doctor",
        f"screen {tmp_path}/data.csv --encoding utf-8",
        f"network {tmp_path}/data.csv --encoding utf-8 --out {tmp_path}/net",
    ):
        done = run(f"vlgpu {words}", bare_host)
        assert done.returncode == 0, done.stderr


def test_without_a_card_the_command_fails_and_so_does_a_skip(bare_host, tmp_path):
    hidden = bare_host | {"CUDA_VISIBLE_DEVICES": ""}
    done = run(f"benchmarks.gpu --out {tmp_path}/out", hidden)
    assert (done.returncode, "No GPU" in done.stdout) == (1, True)
    suite = "pytest -q -m gpu -k shift_rows -p no:cacheprovider"
    assert run(suite, hidden).returncode == 0
    assert run(suite, hidden | {"VLGPU_TEST_NO_SKIPS": "1"}).returncode == 1


def test_the_stages_end_within_nine_minutes(tmp_path):
    assert sum(each.seconds for each in command.rounds(tmp_path, False)) <= 520
    asleep = command.Stage("Sleep", "sleep", [sys.executable, "-c", "import time; time.sleep(600)"])
    assert command.run_stage(asleep, 0.1, tmp_path).is_a_failure


@pytest.mark.parametrize(
    ("scores", "passes"), [([2, 2, 2.0001], True), ([2, 2.0001, 2], False), ([2, 2, 2.1], False)]
)
def test_a_job_must_repeat_and_agree(scores, passes):
    tables = (pa.table({"source": ["a"], "z": [float(z)]}) for z in scores)
    assert stages.compare(lambda _: [next(tables)], 2) == passes


@pytest.mark.parametrize("stage", ["batch", "unpooled"])
def test_what_the_profiler_and_the_sanitizers_run(emulate, stage):
    emulate()
    assert stages.STAGES[stage](stages._TINY)


def test_calibration_takes_few_launches(emulate):
    assert host.calibration_launches(3000, emulate(memory=80 * 10**9)) <= 60


def test_auto_keeps_a_small_job_on_the_cpu_and_counts_compilation(emulate, monkeypatch, caplog):
    machine = emulate()
    monkeypatch.setattr(workload, "_STARTING", 3)
    monkeypatch.setattr(workload, "_COMPILING", 30)
    assert vlgpu.network(PANEL, max_lag=3).screen.description["backend"] == "cpu"
    assert vlgpu.screen(PANEL, max_lag=3).description["backend"] == "cpu"
    vlgpu.vl_granger(*PANEL.values[:2, :, 0], max_lag=3)
    assert not machine.contexts
    assert caplog.text.count("before a GPU has started") == 1
    middling = workload.Workload(4_000_000, 600, 30)
    assert choice.for_workload("auto", middling, 16) == "cpu"
    assert choice.for_workload("auto", middling, 2) == "auto"
    choice.open_backend("cuda")
    assert choice.for_workload("auto", middling, 16) == "auto"


@pytest.mark.parametrize("backend", ["auto", "cuda"])
@pytest.mark.parametrize("options", [{}, {"edges_only": True, "prefilter": True}])
def test_series_that_do_not_fit_the_card_go_to_the_cpu(emulate, caplog, backend, options):
    machine = emulate()
    for use in Use(1, 3), Use(1, 3, (4,)):
        choice.open_backend("cuda", use)
    machine.memory = 5000
    found = vlgpu.screen(PANEL, max_lag=3, backend=backend, **options)
    assert found.description["backend"] == "cpu"
    assert caplog.text.count("Going on with the CPU: cuda:0 is out of memory") == 1
    assert_same_rows(found, vlgpu.screen(PANEL, max_lag=3, backend="cpu", **options))
    with pytest.raises(vlgpu.RunError, match=r"out of memory.*--backend cpu"):
        vlgpu.vl_granger(*vlgpu.simulate.pair(3, steps=400)[:2], max_lag=3, backend="cuda")


def test_the_prefilters_tile_is_halved_when_memory_runs_out(emulate, monkeypatch):
    machine, sketch = emulate(), make_sketch(40, 8)
    backend, rows = CudaBackend(), np.arange(30) % len(sketch.pasts)
    loaded, rectangle = on_backend(sketch, backend), Rectangle(rows, rows[:6])
    monkeypatch.setattr(device.Device, "scratch_budget", lambda self: 1e9)
    machine.memory = machine.used[0] + 4000
    found = prefiltering._passing(backend, loaded, rectangle)
    assert sorted(found) == sorted(REFERENCE.prefilter(sketch, rectangle)[0])
    assert [name for _, name in machine.launches].count("judge") > 1


def test_cupys_own_limit_is_heeded(emulate):
    machine = emulate(memory=10**9)
    whole, machine.pool_limit = CudaBackend().device.scratch_budget(), 10**7
    assert CudaBackend().device.scratch_budget() == pytest.approx(whole / 100)


def test_what_one_thread_loads_is_ready_for_another(emulate):
    emulate()
    backend, one = CudaBackend(), np.ones(1, int)
    array = backend.load(np.arange(8.0).reshape(2, 4))
    with ThreadPoolExecutor(1) as other:
        shifted = other.submit(backend.shift_rows, array, one, one, 4).result()
    assert backend.fetch(shifted).tolist() == [[7, 4, 5, 6]]


def test_a_gpus_batch_is_counted_on_the_host(monkeypatch):
    monkeypatch.setattr(budget, "available_memory", lambda: 8e9)
    in_bands = Settings.of(vlgpu.simulate.tree(3).panel, max_lag=30, bands={"slow": (0, 0.1)})
    on_cpu, on_gpu = (budget.Needs(PANEL, in_bands, 10**6, 0, batch) for batch in (0, 2**17))
    assert (on_cpu.threads(16), on_gpu.threads(16)) == (16, 5)
    assert on_gpu.fixed > on_cpu.fixed


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job7/step0", "slurm/job7/memory.max"),
        ("3:cpuset:/\n5:memory:/slurm/job7/step0", "memory/slurm/job7/memory.limit_in_bytes"),
    ],
)
def test_a_batch_jobs_memory_limit_is_found(tmp_path, line, file):
    for name, text in ("proc/self/cgroup", line), (f"sys/fs/cgroup/{file}", "4000000\n"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert budget._group_limits(tmp_path) == (4_000_000,)


def test_each_dask_worker_in_the_manual_is_given_its_memory():
    lines = re.findall(r".*dask worker \".*", (ROOT / "docs/clusters.md").read_text())
    assert lines
    assert all("--memory-limit" in line or "--nworkers auto" in line for line in lines)


@pytest.mark.parametrize("code", [errno.ENOLCK, 524, errno.ENOSYS])
def test_a_killed_job_goes_on_where_files_cannot_be_locked(
    tmp_path, monkeypatch, caplog, computed, code
):
    monkeypatch.setattr(fcntl, "flock", mock.Mock(side_effect=OSError(code, "No locks")))
    options = {"max_lag": 3, "checkpoint": tmp_path / "tiles", "out": tmp_path / "net"}
    vlgpu.network(PANEL, **options)
    assert caplog.text.count("has no locks") == 2
    for marker in "tiles/lock", "net/.network.lock":  # As an earlier release left them.
        (tmp_path / marker).write_text("12345\nanother-node\n")
    computed.clear()
    assert len(vlgpu.network(PANEL, **options).links)
    assert not computed


def test_doctor_fails_for_a_card_that_disagrees(emulate, monkeypatch):
    emulate()
    plant(monkeypatch, "lag_filter_narrow.cu", "factor * factor", "factor")
    result = CliRunner().invoke(cli.app, ["doctor"])
    assert (result.exit_code, "the lag filter differs" in result.output) == (1, True)


def test_doctor_times_the_exact_screen(monkeypatch):
    monkeypatch.setattr(prefiltering, "FEWEST_PAIRS", 0)
    monkeypatch.setattr(prefiltering, "audited", mock.Mock(side_effect=AssertionError))
    monkeypatch.setattr(checking, "_TIMED_SERIES", 30)
    assert checking._screening_rate("cpu") > 0
