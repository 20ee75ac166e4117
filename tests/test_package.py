"""The wheel, built from the sdist and installed outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def files_of(package):
    files = [path for path in package.rglob("*.*") if "__pycache__" not in path.parts]
    return {(path.relative_to(package), path.read_bytes()) for path in files}


def test_the_wheel_runs_and_holds_the_kernels(tmp_path):
    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    site = tmp_path / "site"
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    python(
        "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, *tmp_path.glob("*.whl")
    )
    folder = python("-c", "from vlgpu.backends.cuda import sources; print(sources.FOLDER)").strip()
    assert Path(folder) == site / "vlgpu" / "kernels"
    assert sorted(os.listdir(folder)) == sorted(os.listdir(ROOT / "kernels"))
    assert files_of(ROOT / "vlgpu") <= files_of(site / "vlgpu")
    assert "agrees with the reference" in python(site / "bin" / "vlgpu", "doctor")
    python(site / "bin" / "vlgpu", "demo", "--individuals", "2", "--backend", "reference")
    assert (tmp_path / "vlgpu-demo" / "report.html").exists()
    # Compiled code is kept elsewhere, so the package's folder may be read-only.
    assert not list(site.rglob("*.nbi"))
