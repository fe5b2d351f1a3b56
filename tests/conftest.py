import os
import subprocess
import sys

import pytest
from hypothesis import settings

from cosim.collector import collect_less
from cosim.modelica.openmodelica import find_omc

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Builds are keyed by content, so one cache can serve every worker and every later run.
    os.environ.setdefault("VLLIDC_CACHE", str(config.rootpath / "build" / "test-cache"))
    # There is a worker on each core, and BLAS's idle threads would spin in every process started.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    collect_less()


@pytest.fixture
def vllidc(tmp_path):
    """Runs the command in a scratch folder, and checks its exit status."""

    def run(*arguments, status=0, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "vllidc_fmu", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def omc():
    if not (found := find_omc()):
        pytest.skip("OpenModelica's omc is not on PATH")
    return found


@pytest.fixture(params=["embedded", "openmodelica"])
def compiler(request):
    if request.param == "openmodelica":
        request.getfixturevalue("omc")
    return request.param
