"""Archives from other people: odd but valid ones run, and bad ones are refused."""

import shutil
import zipfile
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

from cosim import InputError, SimulationError, System
from cosim.master import archive, defects

HEAD = '<?xml version="1.0" encoding="UTF-8"?>'
CLOCK = 'valueReference="4" causality="output"'


@pytest.fixture
def cache(tmp_path, monkeypatch, probe):
    """An empty cache, in a folder with an awkward name."""
    System(1).add("a", probe)
    monkeypatch.setenv("VLLIDC_CACHE", str(tmp_path / "my cäche 100%"))
    return tmp_path / "my cäche 100%"


def refusal(path):
    with pytest.raises(InputError) as caught:
        System(1).add("a", path)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


def run(path, *record):
    system = System(1)
    system.add("a", path, {"bias": 3})
    return system.run(1, record=["a.y", *record])


def test_spaces_and_accents_in_paths_and_braces_in_the_guid(make_fmu, tmp_path, cache):
    fmu = make_fmu(
        files={"resources\\é.txt": "hello"}, path=tmp_path / "Müller & Söhne" / "a b.fmu"
    )
    uri = run(fmu, "a.resources")["a.resources"][0]
    assert uri.isascii() and " " not in uri and "%" not in uri  # many FMUs do not decode it
    assert Path(url2pathname(urlparse(uri).path), "é.txt").read_text() == "hello"


def test_content_is_unpacked_once_and_again_after_a_change_or_deletion(make_fmu, tmp_path, cache):
    first, second = (make_fmu(path=tmp_path / name) for name in ("a.fmu", "b.fmu"))
    assert archive.load_fmu(first).folder == archive.load_fmu(second).folder
    make_fmu(edits={'stopTime="2"': 'stopTime="3"'}, path=first)
    assert archive.load_fmu(first).stop_time == 3
    shutil.rmtree(cache)
    assert (archive.load_fmu(first).folder / "modelDescription.xml").is_file()


def test_an_fmu_for_one_instance_per_process_gets_a_library_for_each(make_fmu):
    flag = {'"probe"/>': '"probe" canBeInstantiatedOnlyOncePerProcess="true"/>'}
    system, fmu = System(1), make_fmu(edits=flag)
    for name in "abc":
        system.add(name, fmu)
    for _ in range(2):
        trace = system.run(1, record=[f"{name}.instances" for name in "abc"])
        assert [trace[name][-1] for name in trace.names] == [1, 1, 1]


@pytest.mark.parametrize(
    "edits",
    [
        {'unit="V"': 'unit="volts" displayUnit="mV"'},
        {' modelName="probe"': ' modelName="probe" vendor="us"'},
        {'<Real derivative="3"/>': '<Real derivative="3" start="1"/>'},
        {'<Real start="0" unit="V"/>': '<Real start="NaN"/>'},
    ],
)
def test_harmless_findings_of_the_validator_are_tolerated(make_fmu, edits):
    assert run(make_fmu(edits=edits))["a.y"].tolist() == [3, 3]


@pytest.mark.parametrize(
    ("name", "edits", "message"),
    [
        ("probe", {'name="bias"': 'name="gain"'}, '"gain" (line'),
        ("probe", {'causality="input"': 'causality="inptu"'}, "inptu"),
        ("probe", {"</ModelVariables>": ""}, "modelDescription.xml is invalid"),
        ("probe", {'index="4"': 'index="400"'}, "modelDescription.xml is invalid"),
        ("probe", {HEAD: "hello"}, "not well-formed XML"),
        ("probe", {'fmiVersion="2.0"': 'fmiVersion="1.0"'}, "FMI 1.0 is not supported"),
        ("probe", {'Identifier="probe"': 'Identifier="../probe"'}, "not the name of a library"),
        ("echo", {'value="5"': 'value="x"'}, "'Enumeration_in' is invalid"),
        ("echo", {'start="2" max': 'start="-1" max'}, "'u' is invalid"),
        (
            "echo",
            {"<CoSimulation": "<ModelExchange", CLOCK: 'valueReference="4" causality="input"'},
            "input clocks",
        ),
        ("echo", {"<CoSimulation": "<ScheduledExecution"}, "scheduled execution is not supported"),
    ],
)
def test_descriptions_that_cannot_run_are_refused(make_fmu, name, edits, message):
    assert message in refusal(make_fmu(name, edits))


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16"])
@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "other.txt"'])
@pytest.mark.parametrize("member", ["modelDescription.xml", "sources/buildDescription.xml"])
def test_xml_entities_are_refused(make_fmu, encoding, entity, member):
    xml = (
        f'<?xml version="1.0" encoding="{encoding}"?><!DOCTYPE a [<!ENTITY e {entity}>]><a>&e;</a>'
    )
    fmu = make_fmu("echo", files={member: xml.encode(encoding)})
    assert "XML entities are not allowed" in refusal(fmu)


@pytest.mark.parametrize("member", ["../out", "resources/../../out", "/out", "C:/out", "..\\out"])
def test_paths_that_escape_are_refused_before_anything_is_written(make_fmu, cache, member):
    assert "escapes the archive" in refusal(make_fmu(files={member: "x"}))
    assert not [*cache.rglob("out"), *cache.rglob("*.xml")]


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MOST_BYTES", 100, "larger than the limit"),
        ("MOST_BYTES", 2**20, "unpacks to 2 MiB, and the limit is 1 MiB"),
        ("MOST_FILES", 2, "holds 3 files"),
        ("MOST_XML_BYTES", 100, "modelDescription.xml is larger than the limit"),
    ],
)
def test_size_limits(make_fmu, monkeypatch, limit, value, message):
    monkeypatch.setattr(archive, limit, value)
    assert message in refusal(make_fmu(files={"resources/zeros": bytes(2**21)}))


def test_corrupt_archives_are_refused_and_leave_no_files(probe, tmp_path, cache):
    data, path = probe.read_bytes(), tmp_path / "bad.fmu"
    with zipfile.ZipFile(probe) as packed:
        middle = packed.infolist()[1].header_offset + 500
    for content in (b"", b"text", data[:-40], data[:middle] + bytes(50) + data[middle + 50 :]):
        path.write_bytes(content)
        assert "corrupt" in refusal(path)
    assert {file.name for file in cache.glob("*/*")} <= {"lock"}


@pytest.mark.parametrize(("taken", "warnings"), [("x", 1), ("x0", 0)])
def test_a_solver_known_to_be_faulty_is_named_once(make_fmu, caplog, taken, warnings):
    source = f"if (small) {{ copy(work->{taken}, loop->nlsx); assert = 0; }}"
    system = System(1)
    system.add("a", make_fmu(files={defects._SOLVER: source}))
    system.run(1)
    system.run(1)
    assert caplog.text.count("a: it has a nonlinear loop") == warnings


def test_missing_parts_are_named(make_fmu, tmp_path):
    assert "No such file" in refusal(tmp_path / "none.fmu")
    assert "not a file" in refusal(tmp_path)
    assert "no modelDescription.xml" in refusal(make_fmu(files={"modelDescription.xml": None}))
    foreign = make_fmu(files={"binary": None, "binaries/win32/probe.dll": "MZ"})
    assert "no binary for this platform" in refusal(foreign)
    assert refusal(foreign).endswith("it has binaries for win32")
    assert archive.describe(foreign).modelName == "probe"


def test_a_binary_that_does_not_load_or_lacks_functions(make_fmu, echo):
    with pytest.raises(InputError, match="a: cannot load its binary"):
        run(make_fmu(files={"binary": "not a library"}))
    other = archive.load_fmu(echo).interfaces[0].library.read_bytes()
    with pytest.raises(SimulationError, match="its library has no function fmi2Instantiate"):
        run(make_fmu(files={"binary": other}))
