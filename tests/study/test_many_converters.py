"""Many converters take short ways: banks, loops, tiles and estimates. None may change a result."""

import random

import numpy as np
import pytest

from cosim import InputError, SimulationError
from cosim.dynamics import plant, probes
from cosim.master import banks
from vllidc_fmu import Study, run
from vllidc_fmu.report.response import response_figure
from vllidc_fmu.simulation import assembly
from vllidc_fmu.simulation.fmus import build_fmus
from vllidc_fmu.simulation.steady import steady_state
from vllidc_fmu.study.scenario import Scenario

CROWD, RING = 26, 15


def ship(**changes):
    """A crowd on one bus, and a ring from there. No two converters, loads or cables are alike."""
    about = random.Random(1).uniform
    places = ["b0"] * CROWD + [f"b{k}" for k in range(1, RING)]
    return Study(
        stop=0.004,
        buses={bus: {} for bus in places},
        sources={
            f"s{k}": {
                "type": "boost",
                "bus": bus,
                "V_in": about(150, 250),
                "L_f": about(1.5e-3, 3e-3),
                "C_f": about(2e-4, 4e-4),
                "R_f": about(0.05, 0.3),
                "r_C": about(0.02, 0.06) * (bus == "b0"),
                "controller": {"K_d": about(0.7, 1.3)},
            }
            for k, bus in enumerate(places)
        },
        cables={
            f"c{k}": {"from": f"b{k}", "to": f"b{(k + 1) % RING}", "R": about(0.05, 0.2), "L": 2e-5}
            for k in range(RING)
        },
        loads={
            f"l{k}": {"type": "constant-power", "bus": bus, "P": about(200, 2000)}
            for k, bus in enumerate(places)
        },
        events=[
            {"time": 0.001, "set": {"l3.P": 9e3, "l30.P": 4e3}},
            {"time": 0.002, "set": {"s5.enable": False, "s33.K_d": 2.0}},
        ],
    ).updated(changes)


@pytest.fixture(scope="module")
def fmus():
    return build_fmus(ship(), "embedded")


def test_it_agrees_with_the_reference(assert_agrees):
    trace = assert_agrees(ship()).trace
    assert np.ptp(trace["b0.v"][:20]) < 1e-6 and np.ptp(trace["b0.v"]) > 0.5


def test_the_plain_fmi_calls_in_chunks_give_the_same_bits(monkeypatch):
    quick = run(ship(), compiler="embedded")
    monkeypatch.setattr(banks, "FEWEST", 10**6)
    plain = run(ship(), compiler="embedded", progress=True)
    assert quick.metrics == plain.metrics
    for name in ("time", *plain.trace.names):
        np.testing.assert_array_equal(quick.trace[name], plain.trace[name], name)


def test_a_signal_that_is_kept_holds_on_to_no_others():
    voltage = run(ship(), compiler="embedded").trace["b0.v"]
    assert voltage.base is None or voltage.base.nbytes < voltage.nbytes + 5000


def test_a_wide_run_that_fails_keeps_every_row(fmus):
    study = ship()
    rig = assembly.Assembly(study, fmus, study.nominal())
    whole = rig.system.run(0.002, record=rig.record)
    current = whole["s0.i_L"]
    assert (np.diff(current[2:6]) > 0).all()
    with pytest.raises(SimulationError, match="left its limits") as caught:
        limits = {"s0.i_L": (None, (current[4] + current[5]) / 2)}
        rig.system.run(0.002, record=rig.record, limits=limits)
    for name in ("time", *whole.names):
        np.testing.assert_array_equal(caught.value.trace[name], whole[name][:5], name)


@pytest.mark.parametrize("settings", [{}, {"s7.enable": False, "l2.P": 3e4}])
def test_estimating_the_row_of_the_bus_leads_to_the_same_rest(fmus, monkeypatch, settings):
    def search(linear):
        calls, evaluate = [], plant.Plant.evaluate
        with monkeypatch.context() as patch:
            patch.setattr(plant.Plant, "evaluate", lambda *a: calls.append(1) or evaluate(*a))
            return steady_state(ship(), fmus, Scenario(settings), linear=linear), len(calls)

    (quick, few), (analysed, _) = search(False), search(True)
    monkeypatch.setattr(plant, "declared_probes", lambda *a: probes.declared_probes(*a[:3], False))
    (full, many), (expected, _) = search(False), search(True)
    assert few < many / 2
    assert quick.values == pytest.approx(full.values, rel=1e-9, abs=1e-9)
    assert (quick.rest.stuck, quick.rest.held) == (full.rest.stuck, full.rest.held)
    np.testing.assert_allclose(analysed.linear.slopes, expected.linear.slopes, 1e-6, 1e-3)


def test_one_of_the_crowd_at_its_duty_limit_is_found():
    with pytest.raises(InputError, match="s4 reaches its duty limit"):
        run(ship(**{"sources.s4.V_in": 360.0}), compiler="embedded")


def test_a_run_keeps_nothing_of_the_last_one_of_its_structure():
    other = {"sources.s1.controller.K_d": 3.0, "loads.l0.P": 5e3, "events.0.set": {"l9.P": 0.0}}
    assembly._remembered.cache_clear()
    first, between, again = (run(ship(**c), compiler="embedded").trace for c in ({}, other, {}))
    assert assembly._remembered.cache_info().misses == 1
    assembly._remembered.cache_clear()
    alone = run(ship(**other), compiler="embedded").trace
    for name in first.names:
        np.testing.assert_array_equal(again[name], first[name], name)
        np.testing.assert_array_equal(between[name], alone[name], name)
    assert abs(between["b0.v"] - first["b0.v"]).max() > 0.1


def test_a_legend_with_too_little_room_names_the_sources_that_move():
    study = ship().updated({"events": [{"time": 0.001, "set": {"s38.enable": False}}]})
    _, *panels = response_figure(run(study, compiler="embedded")).axes
    assert [panel.get_legend().texts[0].get_text() for panel in panels] == ["s38.i_L", "s38.p"]
