"""Choosing an exporter, the cache, and the handling of omc's process.

The stand-ins for omc test only our handling of a process; the `omc` fixture is the real one.
"""

import os
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cosim
from cosim import InputError
from cosim.master import defects
from cosim.modelica import interfaces, libraries
from cosim.modelica.exporters import build, generation_tool
from cosim.modelica.openmodelica import evaluate, quoted

DECAY = "model M Real x(start=1, fixed=true); equation der(x) = -x; end M;"


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / 'a folder "ü"' if os.name == "posix" else tmp_path
    folder.mkdir(exist_ok=True)
    (folder / "M.mo").write_text(DECAY)
    return folder / "M.mo"


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    if os.name != "posix":
        pytest.skip("the stand-in is a shell script")

    def install(script):
        (tmp_path / "omc").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "omc").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


def test_auto_prefers_openmodelica(omc, source):
    assert build("M", [source]).compiler == "openmodelica"


def test_without_omc_auto_is_embedded_and_openmodelica_is_refused(source, monkeypatch):
    monkeypatch.setattr("cosim.modelica.openmodelica.find_omc", lambda: None)
    assert build("M", [source]).compiler == "embedded"
    with pytest.raises(InputError, match="omc is neither on PATH"):
        build("M", [source], "openmodelica")


def test_openmodelica_gives_its_own_error_text(omc, export):
    with pytest.raises(InputError, match="Too few equations"):
        export("Real x, y; equation der(x) = y;", "openmodelica")
    with pytest.raises(InputError, match=r"M\.mo:2"):
        export("Real x; equation der(x) = ;", "openmodelica")


def test_openmodelicas_warnings_are_passed_on(omc, tmp_path):
    model = quoted("model W outer Real x; end W;")
    report = evaluate(omc, [f"loadString({model})", "checkModel(W)"], tmp_path, 120)
    assert "Warning: An inner declaration for outer component x" in report


RECTIFIER = """
  Real i(start=0, fixed=true), s;
  output Real v(start=50, fixed=true);
  input Real u;
  output Real y = v + u;
  Boolean blocking(start=true);
equation
  blocking = s < 0;
  i = s*(if blocking then 1e-5 else 1);
  2e-3*der(i) = 100*sin(377*time) - v - s*(if blocking then 1 else 1e-5);
  470e-6*der(v) = i - v/30;
  annotation(experiment(StopTime=0.05));
"""


def rectified(stop):
    def slope(t, x):
        drop = x[0] * (1e5 if x[0] < 0 else 1e-5)
        return (100 * np.sin(377 * t) - x[1] - drop) / 2e-3, (x[0] - x[1] / 30) / 470e-6

    return solve_ivp(slope, (0, stop), [0, 50], "LSODA", rtol=1e-10, atol=1e-10).y[1, -1]


def test_an_ideal_diode_at_any_step_and_a_warning_of_its_cosimulation(omc, export, caplog, request):
    defects._checked.clear()
    fmu, expected = export(RECTIFIER, "openmodelica"), rectified(0.05)
    assert "Import it as model exchange" in caplog.text
    if "unsolved with no error" in caplog.text:
        assert "v1.25" not in generation_tool(fmu)
        reason = "this OpenModelica's nonlinear solver is at fault, and the user is told"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))
    for step in (1e-3, 1e-4, 1e-5):
        for tolerance in (1e-4, 1e-7, 1e-10):
            trace = cosim.run_file(fmu, step=step, tolerance=tolerance, isolated=False)
            assert trace["v"][-1] == pytest.approx(expected, rel=max(10 * tolerance, 1e-6))


def test_an_output_follows_its_input_at_once_beside_event_indicators(omc, export):
    system = cosim.System(1e-3)
    system.add("m", export(RECTIFIER, "openmodelica"))
    system.at(0.002, {"m.u": 7})
    trace = system.run(0.003)
    assert trace["m.y"] - trace["m.v"] == pytest.approx([0, 0, 7, 7])


def test_an_accurate_cosimulation_gets_no_warning(source):
    assert interfaces._judge(build("M", [source], "embedded", portable=True).fmu) == ""


@pytest.mark.parametrize("uses", ["", 'annotation(uses(Modelica(version="4.0.0")));'])
def test_a_missing_library_gets_a_remedy(compiler, export, tmp_path, monkeypatch, uses):
    monkeypatch.delenv("OPENMODELICALIBRARY", raising=False)
    monkeypatch.setenv(libraries._HOME, str(tmp_path))
    with pytest.raises(InputError, match=r"OPENMODELICALIBRARY.*ModelicaServices") as caught:
        export(f"Modelica.Blocks.Sources.Sine sine; {uses}", compiler)
    assert "index" not in str(caught.value)


@pytest.mark.slow
def test_a_library_on_the_path_needs_no_annotation_and_may_be_edited(omc, tmp_path, monkeypatch):
    (folder := tmp_path / "libraries").mkdir()
    monkeypatch.setenv("OPENMODELICALIBRARY", str(folder))
    (tmp_path / "M.mo").write_text("model M output Real y = Ours.k*time; end M;")
    for k in (2, 3):
        (folder / "Ours.mo").write_text(f"package Ours constant Real k = {k}; end Ours;")
        assert cosim.run_file(build("M", [tmp_path / "M.mo"]).fmu, 1)["y"][-1] == k


def test_without_rumoca_the_message_says_what_is_missing(source, monkeypatch):
    monkeypatch.setattr("cosim.modelica.exporters.find_spec", lambda _: None)
    source.write_text(DECAY.replace("-x", "-7*x"))
    with pytest.raises(InputError, match=r"needs Rumoca.*Install OpenModelica"):
        build("M", [source], "embedded")


@pytest.mark.slow
def test_other_platforms_are_built_from_the_sources(compiler, source, tmp_path):
    pytest.importorskip("ziglang")
    options = {"compiler": compiler, "platforms": ["win64", "native"]}
    fmu = cosim.export_modelica("M", source, tmp_path / "m.fmu", **options)
    assert b"\0fmi2DoStep\0" in zipfile.ZipFile(fmu).read("binaries/win64/M.dll")
    assert cosim.run_file(fmu, 1)["x"][-1] == pytest.approx(np.exp(-1))


def test_an_exit_status_of_0_without_an_fmu_is_a_failure(stand_in, source):
    stand_in('echo "Error: no luck today"')
    with pytest.raises(InputError, match="Error: no luck today"):
        build("M", [source])


def test_a_time_out_leaves_no_process_and_keeps_the_old_file(stand_in, source, tmp_path):
    beats = tmp_path / "beats"
    stand_in(f'(while true; do echo >> "{beats}"; sleep 0.02; done) &\nsleep 60')
    (tmp_path / "m.fmu").write_text("old")
    with pytest.raises(InputError, match="timed out after 1 s"):
        cosim.export_modelica("M", source, tmp_path / "m.fmu", timeout=1)
    size = beats.stat().st_size
    time.sleep(0.2)
    assert beats.stat().st_size == size
    assert (tmp_path / "m.fmu").read_text() == "old"


@pytest.mark.parametrize("name", ['M); system("x"', "", "1M"])
def test_a_model_name_is_never_a_script(source, name):
    with pytest.raises(InputError, match="not the name of a Modelica class"):
        build(name, [source])


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.mo is neither"):
        build("M", [tmp_path / "nowhere.mo"])


def test_builds_are_kept_by_content(source, tmp_path):
    first = build("M", [source], "embedded").fmu
    (tmp_path / "M.mo").write_text(DECAY)
    assert build("M", [tmp_path / "M.mo"], "embedded").fmu == first
    source.write_text(DECAY.replace("-x", "-2*x"))
    assert build("M", [source], "embedded").fmu != first


def test_parallel_processes_build_once(tmp_path):
    script = """if True:
        import sys, time
        from cosim.cache import cached
        def build(path):
            print("built")
            path.write_text("half")
            time.sleep(0.3)
            path.write_text("whole")
        print(cached("product", ["key"], build).read_text())
    """

    def run(_):
        env = os.environ | {"VLLIDC_CACHE": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=env, text=True)

    with ThreadPoolExecutor(4) as pool:
        words = "".join(pool.map(run, range(4))).split()
    assert sorted(words) == ["built", *["whole"] * 4]


def test_an_unusable_cache_is_explained(source, tmp_path, monkeypatch):
    Path(tmp_path / "file").touch()
    monkeypatch.setenv("VLLIDC_CACHE", str(tmp_path / "file"))
    with pytest.raises(InputError, match="set VLLIDC_CACHE"):
        build("M", [source], "embedded")
