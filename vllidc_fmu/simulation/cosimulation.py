"""Running an assembled study, chunk by chunk."""

import math
from collections.abc import Generator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from cosim.errors import SimulationError
from cosim.master.system import System
from cosim.traces.trace import Trace
from vllidc_fmu.simulation.assembly import Assembly
from vllidc_fmu.study.study import Study


def periods(study: Study, stop: float) -> int:
    return math.floor(stop / study.controls.step + 1e-6)


def cosimulate(
    study: Study,
    assembly: Assembly,
    stop: float,
    *,
    lead: float = 0.0,
    record: Mapping[str, str] | None = None,
    progress: bool = False,
    room: int = 0,
) -> Generator[Trace]:
    """The trace, a row per step, from ``lead`` s on. A failure is raised after the last good rows.

    It comes in one chunk if there is ``room`` for so many values.

    A controller shows the outputs for time t only after its step from t. So the run takes one
    step more, and their columns move up a row to stand beside the inputs that they came from.
    """
    known, record = study.controls.signals, record or assembly.record
    step = study.controls.step / assembly.oversample
    units = {name: known[name].unit for name in record}
    steps, system = periods(study, lead + stop) * assembly.oversample + 1, assembly.system
    run = partial(_at_once, system) if steps * len(record) <= room else system.stream
    chunks = run(
        steps * step,
        record=record,
        limits={n: span for n, span in _divergence_limits(study).items() if n in record},
        isolated=_is_foreign(study, assembly),
        progress=progress,
    )
    lagging = ["time", *(name for name in units if not known[name].stage)]
    held: dict[str, np.ndarray] = {}
    try:
        with closing(chunks):
            for chunk in chunks:
                rows = {name: chunk[name] for name in ("time", *units)}
                ends = {name: rows[name][-1:] for name in lagging}
                if held:
                    rows |= {n: np.concatenate([held[n], rows[n][:-1]]) for n in lagging}
                else:
                    rows = {n: row[:-1] if n in ends else row[1:] for n, row in rows.items()}
                held, first = ends, int(np.searchsorted(rows["time"], lead - step / 2))
                if len(time := rows.pop("time")[first:]):
                    signals = {n: row[first:] for n, row in rows.items()} if first else rows
                    yield Trace(np.round(time - lead, 12) if lead else time, signals, units)
    except SimulationError as error:
        if lead:
            error.args = (f"{error} (that time includes {lead:g} s of settling before the start)",)
        raise


def _at_once(system: System, stop: float, **options: Any) -> Generator[Trace]:
    try:
        yield system.run(stop, **options)
    except SimulationError as error:
        trace, error.trace = error.trace, None
        if trace is not None:
            yield trace
        raise


def _is_foreign(study: Study, assembly: Assembly) -> bool:
    """Whether it runs code that we did not build. A law in Python has to stay in this process."""
    if any(c.interface.kind == "python" for c in assembly.system.components.values()):
        return False
    own_plant = study.plant and study.plant.fmu
    return bool(own_plant or any(not stage.law.python for stage in assembly.stages.values()))


def _divergence_limits(study: Study) -> dict[str, tuple[float, float]]:
    """Duty and current limits keep most unstable runs finite, so look for the absurd instead."""
    controls = study.controls
    highest: dict[str, float] = {}
    for name, source in study.sources.items():
        zone, V = controls.zones[source.bus], controls.value(name, "V_set") or source.reach()[1]
        highest[zone] = max(V, highest.get(zone, 0.0))
    limits = {}
    for bus, zone in controls.zones.items():
        V = max(controls.levels[bus], study.precharge or 0, highest[zone])
        limits[f"{bus}.v"] = -0.25 * V, 2 * V
    for name in study.sources:
        most = 10 * max(controls.value(name, "I_max") or 1e6, 50.0)
        limits[f"{name}.i_L"] = -most, most
    return limits
