"""FMI 3: every type, arrays and structural parameters."""

import zipfile

import numpy as np
import pytest

import cosim
from cosim import InputError, SimulationError, System
from cosim.replay import replay

EXTREMES = {
    "Float64": (-1.7976931348623157e308, 5e-324),
    "Float32": (-3.4028234663852886e38, 0.10000000149011612),
    **{f"Int{n}": (-(2 ** (n - 1)), 2 ** (n - 1) - 1) for n in (8, 16, 32, 64)},
    **{f"UInt{n}": (1, 2**n - 1) for n in (8, 16, 32, 64)},
    "Boolean": (True, False),
    "String": ('50 % "µΩ"', ""),
    "Binary": (b"\0\xff\0", b"a"),
    "Enumeration": (5, 0),
}


@pytest.fixture
def pair(echo):
    system = System(1)
    system.add("a", echo)
    system.add("b", echo)
    return system


@pytest.mark.parametrize("isolated", [False, True])
def test_every_type_passes_exactly(pair, isolated):
    for kind, (first, second) in EXTREMES.items():
        pair.connect(f"a.{kind}_out", f"b.{kind}_in")
        pair.set(f"a.{kind}_in", first)
        pair.at(1, {f"a.{kind}_in": second.hex() if kind == "Binary" else str(second)})
    trace = pair.run(2, isolated=isolated)
    for kind, (first, second) in EXTREMES.items():
        assert trace[f"b.{kind}_out"].tolist() == [first, first, second]
    assert (trace["b.UInt64_out"].dtype, trace["b.Float32_out"].dtype) == (np.uint64, np.float32)


def test_signals_keep_all_64_bits_and_take_items_by_name(pair):
    pair.drive("a.UInt64_in", [0, 1], [0, 2**64 - 1])
    pair.drive("a.Enumeration_in", [0, 1], ["red", "green"])
    trace = pair.run(2)
    assert trace["a.UInt64_out"].tolist() == [0, 0, 2**64 - 1]
    assert trace["a.Enumeration_out"].tolist() == [0, 0, 5]


def test_an_integer_may_widen_but_not_narrow(pair):
    pair.set("a.Int8_in", -5)
    pair.connect("a.Int8_out", "b.Int64_in")
    assert pair.run(1)["b.Int64_out"][0] == -5
    with pytest.raises(InputError, match="types differ: Int16 and UInt16"):
        pair.connect("a.Int16_out", "b.UInt16_in")


def test_arrays_connect_whole_or_by_element(pair):
    pair.set("a.u", [[1, 2], [3, 4]])
    pair.set("a.u[1,2]", 20)
    pair.at(1, {"a.u[2,2]": 40})
    pair.connect("a.y", "b.u", factor=2)
    pair.connect("a.y[2,1]", "b.Float64_in")
    trace = pair.run(2, record={"y": "b.y", "one": "b.Float64_out"})
    last = {name: trace[name][-1] for name in trace.names}
    assert last == {"y[1,1]": 2, "y[1,2]": 40, "y[2,1]": 6, "y[2,2]": 80, "one": 3}


def test_a_structural_parameter_resizes_arrays(pair):
    pair.set("a.u", "1 2 3 4 5 6")
    pair.set("a.columns", 3)
    with pair.start() as simulation:
        assert simulation["a.y"].tolist() == [[1, 2, 3], [4, 5, 6]]
        simulation["b.u[2,1]"] = 7
        simulation.step()
        assert simulation["b.y"].tolist() == [[1, 1], [7, 1]]
    with pytest.raises(InputError, match=r"sizes differ: \[2, 3\] and \[2, 2\]"):
        pair.connect("a.y", "b.u")


def test_an_array_may_be_resized_between_runs(pair):
    assert len(pair.run(1, record=["a.y"]).names) == 4
    pair.set("a.columns", 3)
    assert len(pair.run(1, record=["a.y"]).names) == 6


def test_bad_sizes_and_clocks_are_refused_by_name(pair):
    with pytest.raises(InputError, match=r"a.u\[0,1\] is outside the array"):
        pair.set("a.u[0,1]", 1)
    with pytest.raises(InputError, match=r"a\.tick: FMI 3 clocks are not supported"):
        pair.run(1, record=["a.tick"])
    pair.set("a.u", [1, 2, 3])
    with pytest.raises(InputError, match="expected 4 values, got 3"):
        pair.run(1)


def test_a_huge_array_is_refused_at_once(make_fmu):
    system = System(1)
    system.add("a", make_fmu("echo", {'<Dimension start="2"/>': '<Dimension start="999999999"/>'}))
    with pytest.raises(InputError, match="the limit is 1000000 elements"):
        system.run(1)


def test_an_error_carries_the_fmus_message(pair):
    pair.at(3, {"b.Int8_in": 13})
    with pytest.raises(SimulationError) as caught:
        pair.run(5)
    assert str(caught.value) == "b failed at t = 3 s: fmi3DoStep returned Error\n  100 %s unlucky"


def test_it_may_end_the_run(pair):
    assert pair.run(1000).time[-1] == 100


def stored(inputs, outputs):
    folder = "extra/org.fmi-standard.fmi-ls-ref"
    result = '<Related source="e_out.csv" role="result"/>'
    return {
        f"{folder}/fmi-ls-manifest.xml": f"<fmiReferences>{result}</fmiReferences>",
        f"{folder}/e_in.csv": inputs,
        f"{folder}/e_out.csv": outputs,
    }


@pytest.mark.parametrize(("value", "passed"), [(3, True), (4, False)])
def test_a_stored_array_of_one_element_replays(make_fmu, value, passed):
    output = '<Float64 name="Float64_out" valueReference="11" causality="output"'
    edits = {f"{output}/>": f'{output}><Dimension start="1"/></Float64>'}
    files = stored("time,Float64_in\n0,3\n1,3\n", f"time,Float64_out\n0,3\n1,{value}\n")
    assert replay(make_fmu("echo", edits, files))["e_out"].passed == passed


@pytest.mark.parametrize(
    ("last", "wrong"),
    [
        ("5 6 7 8,00ff", []),
        ("5 7 6 8,00ff", ["y[2]", "y[3]"]),
        ("5 6 7 8,00fe", ["Binary_out"]),
    ],
)
def test_stored_matrices_and_binary_values_replay(make_fmu, last, wrong):
    files = stored(
        "time,u,Binary_in\n0,1 2 3 4,6f\n1,1 2 3 4,6f\n1,5 6 7 8,00ff\n",
        f"time,y,Binary_out\n0,1 2 3 4,6f\n1,1 2 3 4,6f\n2,{last}\n",
    )
    verdicts = replay(make_fmu("echo", files=files))["e_out"].signals
    assert len(verdicts) == 5
    assert [name for name, verdict in verdicts.items() if not verdict.passed] == wrong


def test_enumerations_go_into_an_ssp_by_name(echo, tmp_path, caplog):
    system = System(1)
    system.add("a", echo, {"Enumeration_in": "green"})
    system.add("b", echo)
    system.connect("a.Enumeration_out", "b.Enumeration_in")
    package = cosim.write_ssp(system, tmp_path / "x.ssp", 1, platforms=["aarch64-darwin", "win64"])
    text = zipfile.ZipFile(package).read("SystemStructure.ssd").decode()
    assert "Int64" not in text and '<ssv:Enumeration value="green"/>' in text
    assert '<ssc:Enumeration name="b.Colour"/>' in text and 'Item name="green" value="5"' in text
    assert cosim.read_ssp(package).run()["b.Enumeration_out"][-1] == 5
    assert "will not run on every platform. echo.fmu: it has no binary" in caplog.text
