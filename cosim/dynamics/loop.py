"""A system's plant and traced laws, with the signals between them, at one point."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.dynamics.plant import Plant
from cosim.dynamics.ticks import Indices, Reals, Ticks, load_ticks
from cosim.master.system import System
from cosim.master.wiring import Wire, wires_of

_HORIZON = 3  # of the longest period that drives the plant: the delay that it may add


@dataclass
class Feed:
    """Inputs that are ``factor * signal + offset``, with the signals by their positions."""

    signal: Indices
    factor: Reals
    offset: Reals

    def __call__(self, signals: Reals) -> Reals:
        return self.factor * signals[self.signal] + self.offset


@dataclass
class Group:
    """Components of one law that are wired alike, with a row of values each.

    ``inputs`` and ``states`` are slots. The first states are the wired outputs, which are the
    signals ``drives``.
    """

    ticks: Ticks
    names: list[str]
    rows: Reals
    inputs: Indices
    feed: Feed
    states: Indices
    drives: Indices
    idle: np.ndarray

    @property
    def periods(self) -> Reals:
        return self.rows[:, self.ticks.slots["T_s"]]

    def slopes(self) -> Reals:
        """Of the next states, by the states and then the inputs."""
        return self.ticks.slopes(self.rows, self.states, np.append(self.states, self.inputs))


class Loop:
    """The last component is the plant, and all others are open FMUs of laws.

    Events and input signals are left out: every free input keeps its start value. ``signals`` are
    the plant's wired and ``watched`` variables, then its ``probed`` inputs, then the laws' wired
    outputs. ``idle`` laws have no effect, and so only follow their own start.
    """

    def __init__(
        self,
        system: System,
        watched: Iterable[str] = (),
        probed: Sequence[str] = (),
        idle: Collection[str] = (),
        time: float = 0.0,
    ) -> None:
        assert system.step
        *laws, plant = system.components.values()
        self.step, self.name, self.order = system.step, plant.name, [law.name for law in laws]
        find = system.variable
        into: dict[str, list[Wire]] = {name: [] for name in system.components}
        out_of: dict[str, dict[str, None]] = {name: {} for name in system.components}
        for wire in wires_of(system):
            into[wire.target.component.name].append(wire)
            out_of[wire.source.component.name][wire.source.port.name] = None
        values: dict[str, dict[str, Any]] = {
            name: dict(system._presets.get(name, ())) for name in system.components
        }
        for name, value in system.values.items():
            variable = find(name)
            values[variable.component.name][variable.port.name] = value

        def first(name: str) -> Any:
            port = find(name).port
            return values[plant.name].get(port.name, (*port.start, 0.0)[0])

        outputs = [*out_of[plant.name] | {find(name).port.name: None for name in watched}]
        wired = [wire.target.name for wire in into[plant.name]]
        free = [name for name in dict.fromkeys(probed) if name not in wired]
        names = [f"{plant.name}.{name}" for name in outputs] + [f"held {name}" for name in free]
        names += [f"{law}.{name}" for law in self.order for name in out_of[law]]
        self.place = {name: k for k, name in enumerate(names)}
        self.signals, self.n_outputs = np.zeros(len(names)), len(outputs)
        self.inputs = wired + free
        links = self._links(into[plant.name]) + [(self.place[f"held {n}"], 1, 0) for n in free]
        self.feed = _feed(np.array(links, float).reshape(-1, 3))
        for name in free:
            self.signals[self.place[f"held {name}"]] = first(name)

        alike: dict[object, list[str]] = {}
        for law in laws:
            wiring = *(wire.target.port.name for wire in into[law.name]), "", *out_of[law.name]
            alike.setdefault((law.model.folder, wiring), []).append(law.name)
        self.groups = []
        for members in alike.values():
            leader = system.components[members[0]]
            assert leader.model.folder
            ticks = load_ticks(leader.model.folder)
            rows = np.tile(ticks.defaults, (len(members), 1))
            for row, member in zip(rows, members, strict=True):
                for key, value in values[member].items():
                    row[ticks.slots[key]] = value
            drives = [[self.place[f"{m}.{name}"] for name in out_of[m]] for m in members]
            group = Group(
                ticks,
                members,
                rows,
                np.array([ticks.slots[w.target.port.name] for w in into[leader.name]], np.intp),
                _feed(np.reshape([self._links(into[m]) for m in members], (len(members), -1, 3))),
                ticks.behind(out_of[leader.name]),
                np.array(drives, np.intp),
                np.array([member in idle for member in members]),
            )
            self.groups.append(group)

        drivers = {wire.source.component.name for wire in into[plant.name]}
        periods = (
            T for g in self.groups for n, T in zip(g.names, g.periods, strict=True) if n in drivers
        )
        horizon = _HORIZON * max(periods, default=self.step)
        inputs = [find(name).port for name in self.inputs]
        self.first_inputs = np.array([first(name) for name in self.inputs], float)
        given = values[plant.name]
        for wire in into[plant.name]:
            given.pop(wire.target.port.name, None)
        self.plant = Plant(plant, given, [port.name for port in inputs], outputs, time, horizon)
        self.x = np.zeros(len(self.plant.states))

    def close(self) -> None:
        self.plant.close()

    @property
    def u(self) -> Reals:
        return self.feed(self.signals)

    def read(self, group: Group) -> None:
        """Give a group's laws their inputs."""
        group.rows[:, group.inputs] = group.feed(self.signals)

    def write(self, group: Group) -> None:
        """Pass a group's outputs on."""
        self.signals[group.drives] = group.rows[:, group.states[: group.drives.shape[1]]]

    def _links(self, wires: list[Wire]) -> list[tuple[int, float, float]]:
        return [(self.place[wire.source.name], wire.factor, wire.offset) for wire in wires]


def _feed(links: Reals) -> Feed:
    return Feed(links[..., 0].astype(np.intp), links[..., 1], links[..., 2])
