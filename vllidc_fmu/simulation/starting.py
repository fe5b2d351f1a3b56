"""Where a run begins: at the derived steady state, and for black boxes after settling from it."""

import math
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from cosim.dynamics.loop import Loop
from cosim.dynamics.plant import shows_equations
from cosim.dynamics.rest import Rest
from cosim.errors import SimulationError
from cosim.master.archive import load_fmu
from cosim.master.recording import gather
from cosim.traces.trace import Trace
from vllidc_fmu.simulation.assembly import Assembly
from vllidc_fmu.simulation.cosimulation import cosimulate
from vllidc_fmu.simulation.fmus import Fmus
from vllidc_fmu.simulation.steady import (
    NoSteadyState,
    guarded,
    steady_state,
    with_set_points,
)
from vllidc_fmu.study.scenario import Scenario
from vllidc_fmu.study.study import Study

LONGEST = 8.0  # s that black boxes get to settle in
_WINDOWS = (0.5, 2.0, LONGEST)
_STILL = 5e-7  # of the voltage
_BLOCKS = 40


@dataclass(frozen=True)
class Start:
    """``signals`` are those at the ``rest``, if there is one. The study's time begins ``lead`` s
    into the run. A plant that is ``timed`` has events inside, which a lead would shift."""

    signals: dict[str, Any]
    rest: Rest | None = None
    lead: float = 0.0
    timed: bool = False
    notes: list[str] = field(default_factory=list)

    def assemble(
        self,
        study: Study,
        fmus: Fmus,
        scenario: Scenario,
        purpose: Literal["run", "measurement"] = "measurement",
        oversample: int = 1,
    ) -> Assembly:
        assembly = Assembly(study, fmus, self.signals, purpose, oversample)
        if self.rest:
            self.rest.start(assembly.system, assembly.stages.keys() - fmus.boxes.keys())
        assembly.follow(scenario, self.lead)
        return assembly


def hidden(fmus: Fmus) -> list[str]:
    """Why a study cannot be derived from, and has to be measured; nothing if it can."""
    opaque = not shows_equations(load_fmu(fmus.plant))
    plant = ["the plant is no FMI 2 model-exchange FMU, and so hides its equations"] * opaque
    return [*dict.fromkeys(fmus.boxes.values()), *plant]


def study_start(study: Study, fmus: Fmus) -> Start:
    if study.precharge is not None:
        return Start({f"{bus}.v": study.precharge for bus in study.buses})
    return find_start(study, fmus, Scenario())


def find_start(study: Study, fmus: Fmus, scenario: Scenario) -> Start:
    start = derived_start(study, fmus, scenario)
    if not fmus.boxes:
        return start
    with suppress(SimulationError):  # the run itself will fail likewise, and keep its trace
        if _is_flat(study, fmus, scenario, start):
            return start
        if not start.timed:
            return settle(study, fmus, scenario, start)
    why = "the plant changes by itself" if start.timed else f"it has not settled in {LONGEST:g} s"
    return replace(start, notes=[*start.notes, f"the run does not start at rest: {why}"])


def derived_start(study: Study, fmus: Fmus, scenario: Scenario) -> Start:
    """Only a generated plant under traced laws must have a steady state."""
    if not shows_equations(load_fmu(fmus.plant)):
        return Start({}, timed=True, notes=[f"{hidden(fmus)[-1]}; it starts from its own values"])
    return guarded(study, _derive, fmus, scenario)


def settle(study: Study, fmus: Fmus, scenario: Scenario, start: Start) -> Start:
    """Let nothing happen until the buses stand still, and see where that is."""
    for window in _WINDOWS:
        trace = _idle(study, fmus, scenario, start, window)
        v = np.array([trace[f"{bus}.v"] for bus in study.buses])
        blocks = np.array_split(v, _BLOCKS, axis=1)
        means, level = np.array([block.mean(axis=1) for block in blocks]), abs(v[:, -1])
        noise = np.ptp(blocks[-1], axis=1)  # of a controller that rounds, or of sensors
        moving = (abs(means - means[-1]) > np.maximum(_STILL * level, noise / 10)).any(axis=1)
        if not moving[_BLOCKS // 2 :].any() and (noise < 0.005 * level).all():
            cycle = study.controls.cycle() * study.controls.step
            taken = (np.flatnonzero(moving).max(initial=-1) + 2) * window / _BLOCKS
            rows = blocks[-1].shape[1]
            found = {name: float(trace[name][-rows:].mean()) for name in trace.names}
            signals = with_set_points(study, {**start.signals, **scenario.settings, **found})
            return replace(start, signals=signals, lead=math.ceil(taken / cycle) * cycle)
    worst = int(np.ptp(v[:, -v.shape[1] // 2 :], axis=1).argmax())
    late = v[worst, -v.shape[1] // 2 :]
    raise SimulationError(
        f"{study.origin} has no operating point: after {LONGEST:g} s, {list(study.buses)[worst]} "
        f"still moves between {late.min():.2f} and {late.max():.2f} V"
    )


def _derive(study: Study, fmus: Fmus, scenario: Scenario) -> Start:
    try:
        point = steady_state(study, fmus, scenario)
    except NoSteadyState as error:
        if study.plant:
            note = (
                f"there is no steady state, so the plant starts from its own values: {error.cause}"
            )
            return Start({}, timed=True, notes=[note])
        if fmus.boxes:
            return Start(study.nominal())
        raise
    held = point.rest.held if study.plant else []
    notes = [f"the steady start leaves these stores as they are: {', '.join(held)}"] * bool(held)
    timed = bool(study.plant and fmus.boxes) and _is_timed(point.assembly, point.rest)
    timed |= bool(point.assembly.generic.held)  # settling would drain the stores
    return Start(point.values, point.rest, timed=timed, notes=notes)


def _is_timed(assembly: Assembly, rest: Rest) -> bool:
    x, u = np.array([*rest.states.values()]), np.array([*rest.values.values()])

    def rates(time: float) -> np.ndarray:
        with closing(Loop(assembly.system, time=time)) as loop:
            return loop.plant.evaluate(x, u)

    first = rates(0.0)
    return not all(np.allclose(rates(time), first) for time in np.geomspace(1e-3, 2 * LONGEST, 60))


def _is_flat(study: Study, fmus: Fmus, scenario: Scenario, start: Start) -> bool:
    window = max(100, 3 * study.controls.cycle()) * study.controls.step
    signals = [f"{bus}.v" for bus in study.buses]
    trace = _idle(study, fmus, scenario, start, window, signals)
    return all(np.ptp(v) <= _STILL / 20 * abs(v[0]) for v in trace.signals.values())


def _idle(
    study: Study,
    fmus: Fmus,
    scenario: Scenario,
    start: Start,
    stop: float,
    only: Sequence[str] = (),
) -> Trace:
    assembly = replace(start, lead=0.0).assemble(study, fmus, Scenario(scenario.settings))
    record = {name: assembly.signals[name] for name in only or assembly.signals}
    return gather(cosimulate(study, assembly, stop, record=record))


def record(
    study: Study, fmus: Fmus, scenario: Scenario, stop: float, progress: bool = False
) -> Trace:
    """Every signal of a run on the smooth plant. A SimulationError carries the trace so far."""
    start = find_start(study, fmus, scenario)
    assembly = start.assemble(study, fmus, scenario)
    return gather(
        cosimulate(
            study, assembly, stop, lead=start.lead, record=assembly.signals, progress=progress
        )
    )
