"""OpenModelica's FMUs take a thread key for each instance, and a process must not run out."""

import ctypes
import sys
from pathlib import Path

import pytest

from cosim import System
from cosim.dynamics.plant import Plant
from cosim.modelica.exporters import build
from cosim.native.compiler import FMI_HEADERS, build_library

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it counts the keys of glibc")

ONLY_ONCE = {'"probe"/>': '"probe" canBeInstantiatedOnlyOncePerProcess="true"/>'}


def free_keys():
    system, key, taken = ctypes.CDLL(None), ctypes.c_uint(), []
    while not system.pthread_key_create(ctypes.byref(key), None):
        taken.append(key.value)
    for each in taken:
        system.pthread_key_delete(each)
    return len(taken)


def keys_lost(fmu):
    system = System(1)
    for name in "abc":
        system.add(name, fmu)
    counts = []
    for _ in range(3):
        system.run(1)
        Plant(system.components["a"], {}, [], [], 0, 1).close()
        counts.append(free_keys())
    return counts[0] - counts[-1]


@pytest.mark.parametrize("edits", [{}, ONLY_ONCE], ids=["shared", "unloaded"])
def test_keys_are_given_back(make_fmu, tmp_path, edits):
    source, binary = Path(__file__).with_name("fmus") / "probe.c", tmp_path / "probe.so"
    build_library([source], binary, include=[FMI_HEADERS], flags=["-DTAKES_KEYS"])
    assert keys_lost(make_fmu(edits=edits, files={"binary": binary.read_bytes()})) == 0


def test_openmodelicas_keys_are_given_back(omc, tmp_path):
    (tmp_path / "M.mo").write_text("model M Real x(start=1); equation der(x) = -x; end M;")
    assert keys_lost(build("M", [tmp_path / "M.mo"], "openmodelica").fmu) == 0
