"""Connections, their checks, the two methods, and initialisation."""

import numpy as np
import pytest
from pytest import approx

from cosim import InputError, SimulationError, System

UNDECLARED = {'<Unknown index="2" dependencies="1"/>': '<Unknown index="2"/>'}


@pytest.mark.parametrize(("method", "seen"), [("gauss-seidel", [0, 1, 2]), ("jacobi", [0, 0, 1])])
def test_methods(probes, interface, method, seen):
    system = probes(1, interface, method, a={"u": 1}, b={})
    system.connect("a.x", "b.u")
    assert system.run(2)["b.y"] == approx(seen)


def test_outputs_reach_inputs_before_the_first_step_in_any_order(probes, interface):
    system = probes(1, interface, **{f"p{i}": {"bias": 1} for i in range(300)})
    for i in range(299):
        system.connect(f"p{i + 1}.y", f"p{i}.u")
    system.set("p299.n_in", 7)
    system.connect("p299.n_out", "p0.n_in")
    trace = system.run(2, record=["p0.y", "p0.latched", "p0.n_out"])
    assert trace["p0.y"].tolist() == [300, 300, 300]
    assert (trace["p0.latched"][0], trace["p0.n_out"][0]) == (299, 7)


def test_a_system_that_changes_between_runs_runs_as_a_new_one_would(probe, probes, interface):
    changes = [
        lambda s: s.connect("a.x", "b.u"),
        lambda s: s.set("a.u", 2.0),
        lambda s: s.at(1, {"a.u": 5.0}),
        lambda s: s.add("c", probe, {"bias": 1}, interface=interface),
        lambda s: s.connect("b.y", "c.u", factor=2),
        lambda s: s.connections.pop(0),
        lambda s: s.drive("b.u", [0, 3], [1, 4]),
    ]

    def outcome(system, record=None):
        return [(n, list(x)) for n, x in system.run(3, record=record).signals.items()]

    used = probes(1, interface, a={"u": 1}, b={})
    for count, change in enumerate(changes, 1):
        before = outcome(used)
        change(used)
        new = probes(1, interface, a={"u": 1}, b={})
        for earlier in changes[:count]:
            earlier(new)
        assert before != outcome(used) == outcome(new)
    assert outcome(used, ["a.x", "b.y"]) == outcome(used, ["b.y", "a.x"])[::-1]


class Sampled:
    """Its first output depends on its input, as a controller's that starts without a bump."""

    inputs, outputs = ["v"], ["duty"]
    v = duty = 0.0

    def start(self):
        self.duty = 200 / self.v

    def step(self, time, step):
        self.start()


def test_a_loop_that_exists_only_at_the_start_is_solved(probe):
    system = System(1)
    system.add("control", Sampled(), {"v": 1})
    system.add("plant", probe, {"gain": 5, "bias": 350})
    system.connect("plant.y", "control.v")
    system.connect("control.duty", "plant.u")
    assert system.run(2)["plant.y"] == approx([175 + np.sqrt(175**2 + 1000)] * 3, rel=1e-13)


def ring(fmu, gain, **options):
    system = System(1, **options)
    system.add("a", fmu, {"u": 1, "gain": gain, "bias": 1}, interface="co-simulation")
    system.add("b", fmu, interface="co-simulation")
    system.connect("a.y", "b.u")
    system.connect("b.y", "a.u")
    return system


def test_an_algebraic_loop_is_named_before_the_run(probe):
    with pytest.raises(InputError, match=r"algebraic loop: a.y -> b.u -> b.y -> a.u -> a.y\."):
        ring(probe, 0.5).stream(1)


def test_an_accepted_loop_lags_by_a_step(probe):
    assert ring(probe, 2, accept_loops=True).run(3)["b.y"].tolist() == [3, 7, 15, 31]


def test_a_loop_through_a_state_is_not_algebraic(probes, caplog):
    system = probes(0.5, a={"x_start": 8}, b={"gain": -1})
    system.connect("a.x", "b.u")
    system.connect("b.y", "a.u")
    assert system.run(1.5)["a.x"].tolist() == [8, 4, 2, 1]
    assert not caplog.text


def test_a_loop_that_may_be_algebraic_runs_with_a_warning(make_fmu, caplog):
    assert ring(make_fmu(edits=UNDECLARED), 0.5).run(1)["b.y"] == approx([2, 2])
    assert "a.y -> b.u -> b.y -> a.u -> a.y may be an algebraic loop" in caplog.text


@pytest.mark.parametrize("gain", [-1, 2, 100])
def test_an_undeclared_loop_that_diverges_names_its_variables(make_fmu, gain):
    with pytest.raises(SimulationError, match=r"algebraic loop.*a\.y.*b\.y"):
        ring(make_fmu(edits=UNDECLARED), gain).run(1)


def test_one_that_diverges_later_does_too(make_fmu):
    system = ring(make_fmu(edits=UNDECLARED), 0.5)
    system.at(1, {"a.gain": 10})
    with pytest.raises(SimulationError, match=r"(?s)a.y is inf.*algebraic loop: a.y -> b.u"):
        system.run(1000)


@pytest.fixture
def with_units(make_fmu):
    def make(source, target):
        system = System(1)
        system.add("a", make_fmu(edits={'unit="V"': f'unit="{source}"'}), {"bias": 212})
        system.add("b", make_fmu(edits={'unit="V"': f'unit="{target}"'}))
        return system

    return make


@pytest.mark.parametrize(
    ("source", "target", "value"),
    [("kilovolt", "V", 212e3), ("V", "mV", 212e3), ("degF", "degC", 100), ("pu", "pu", 212)],
)
def test_units_are_converted_before_the_factor_and_offset(with_units, source, target, value):
    system = with_units(source, target)
    system.connect("a.y", "b.u", factor=2, offset=1)
    trace = system.run(1)
    assert trace["b.y"] == approx([2 * value + 1] * 2)
    assert trace.units["b.y"] == target


@pytest.mark.parametrize("target", ["A", "pu"])
def test_a_unit_mismatch_is_refused_unless_conversion_is_off(with_units, target):
    system = with_units("V", target)
    with pytest.raises(InputError, match=f"a.y to b.u: the unit V cannot be converted to {target}"):
        system.connect("a.y", "b.u")
    system.connect("a.y", "b.u", convert_units=False)
    assert system.run(1)["b.y"][0] == 212


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("a.on_out", "b.u", "types differ: Boolean and Real"),
        ("a.y", "b.n_in", "types differ: Real .* and Integer"),
        ("a.u", "b.y", "a.u is an input"),
        ("a.y", "b.y", "b.y cannot be changed"),
        ("a.n_outt", "b.n_in", "a has no variable 'n_outt'; did you mean 'n_out'"),
        ("a.y", "bb.u", "no component 'bb'; did you mean 'b'"),
        ("n_out", "b.u", "expected COMPONENT.VARIABLE"),
    ],
)
def test_bad_connections_are_named(probes, source, target, message):
    with pytest.raises(InputError, match=message):
        probes(1, a={}, b={}).connect(source, target)


@pytest.mark.parametrize(
    ("second", "named"),
    [
        (lambda system: system.connect("a.x", "b.u"), "the connection from a.x"),
        (lambda system: system.drive("b.u", [0], [1]), "an input signal"),
        (lambda system: system.at(1, {"b.u": 1}), "an event"),
    ],
)
def test_two_drivers_on_one_input(probes, second, named):
    system = probes(1, a={}, b={})
    system.connect("a.y", "b.u")
    second(system)
    with pytest.raises(InputError, match=f"b.u has two drivers: .* from a.y and {named}"):
        system.stream(1)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("gain", "1,5", "expected a number"),
        ("gain", "nan", "expected a number"),
        ("gain", 101, "at most 100"),
        ("gain", -101, "at least -100"),
        ("n_in", 2**31, "from -2147483648 to 2147483647"),
        ("n_in", "inf", "whole number"),
        ("on_in", "maybe", "true or false"),
        ("fault", "crush", "did you mean 'crash'"),
        ("fault", 99, "none of its choices"),
        ("y", 1, "cannot be set"),
    ],
)
def test_bad_values_are_named_and_leave_the_system_unchanged(probe, name, value, message):
    system = System(1)
    with pytest.raises(InputError, match=f"a.{name}.*{message}"):
        system.add("a", probe, {"bias": 1, name: value})
    assert not system.components and not system.values


def test_names_may_hold_dots(probe):
    system = System(1)
    system.add("rig", probe)
    system.add("rig.inner", probe, {"bias": 3})
    system.connect("rig.inner.y", "rig.u")
    assert system.run(1, record={"slope": "rig.der(x)"})["slope"].tolist() == [3, 3]
