"""Warnings of steps that do not suit a component."""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from cosim.master.contents import Contents
from cosim.master.plan import Part, Plan
from cosim.master.wiring import Wire

_log = logging.getLogger("cosim")


def warn_of_short_steps(plan: Plan) -> None:
    clock = plan.clock
    short = clock.ticks != clock.whole_ticks
    for part in plan.parts:
        uneven = short or (clock.ticks % part.every and math.isfinite(clock.stop))
        if uneven and not part.interface.variable_step:
            _log.warning(
                "%s cannot take a shorter step to reach %g s: it holds its outputs from its "
                "last whole step.",
                part.name,
                clock.stop,
            )


def warn_of_long_steps(plan: Plan, system: Contents, wires: Sequence[Wire]) -> None:
    """A controller that gets its measurements less often than it samples them may diverge."""
    feeds, coarse = defaultdict(set), defaultdict(list)
    for wire in wires:
        feeds[wire.source.component.name].add(wire.target.component.name)
    for part in plan.parts:
        step, (what, period) = part.every * plan.clock.step, _period(part, system)
        if 0 < period < step * (1 - 1e-6) and _in_a_loop(part.name, feeds):
            coarse[step, what, period].append(part.name)
    for (step, what, period), names in coarse.items():
        _log.warning(
            "The step of %g s is longer than the %s of %s, %g s. The loop is closed only once in "
            "each step, and may diverge: use a step of %g s.",
            *(step, what, ", ".join(names[:5]) + ", ..." * (len(names) > 5), period, period),
        )


def _period(part: Part, system: Contents) -> tuple[str, float]:
    port = part.model.ports.get("T_s")
    if port and port.causality == "parameter" and (not port.unit or port.unit.name == "s"):
        value: object = system._presets.get(part.name, {}).get("T_s", (*port.start, None)[0])
        value = system.values.get(f"{part.name}.T_s", value)
        if isinstance(value, float):
            return "T_s", value
    stepped = part.interface.kind == "co-simulation"
    return "fixedInternalStepSize", (stepped and part.model.internal_step) or 0.0


def _in_a_loop(name: str, feeds: Mapping[str, set[str]]) -> bool:
    seen, front = set[str](), feeds.get(name, set())
    while front and name not in front:
        seen |= front
        front = {target for source in front for target in feeds.get(source, ())} - seen
    return bool(front)
