import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import estimators

pytestmark = pytest.mark.slow

PROGRAM = """
from gateway.common.kernel_cache import prepare_kernels
prepare_kernels()
from estimators.double import double
print(double(21))
"""


@pytest.fixture
def run_read_only(tmp_path):
    package = tmp_path / "estimators"
    package.mkdir()
    for name in ("__init__.py", "events.py", "kernel.py"):
        shutil.copy(Path(estimators.__file__).with_name(name), package)
    source = "from estimators.kernel import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    (package / "double.py").write_text(source)
    (package / "__pycache__").touch()  # unlike permissions, a file in the way stops root too

    def run(cache, prelude=""):
        env = os.environ | {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-c", prelude + PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.stdout == "42\n", done.stderr
        return done.stderr

    return run


def test_a_read_only_install_compiles_once_into_the_users_cache(run_read_only, tmp_path):
    assert run_read_only(tmp_path / "cache").count("Compiling kernels") == 1
    assert list((tmp_path / "cache/nightbeat/kernels").rglob("*.nbc"))
    assert run_read_only(tmp_path / "cache") == ""


def test_without_any_cache_folder_it_still_runs_and_names_the_cure(run_read_only, tmp_path):
    (tmp_path / "cache").touch()
    assert "NUMBA_CACHE_DIR" in run_read_only(tmp_path / "cache")


def test_on_a_full_disk_it_runs_without_its_cache(run_read_only, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert "Traceback" not in run_read_only(tmp_path / "cache", full)
    assert not list((tmp_path / "cache").rglob("*.nbc"))
