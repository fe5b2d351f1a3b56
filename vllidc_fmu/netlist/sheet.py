"""The sheet on which each element draws its part of the plant.

Each element has a row. Each bus is a vertical line at x = 0, with its sources to the left and its
loads to the right. What joins two buses runs at the far left, and the outputs stand at the far
right. Heights are given from the element's own row.
"""

from collections.abc import Iterable, Mapping

from vllidc_fmu.netlist.text import Netlist, Part, Point, Value

Modifiers = dict[str, Value | bool | str]

_ROW = 90
_NOWHERE = [(0, 0), (0, 0)]
_ELECTRIC, _REAL, _BOOLEAN = "{0,0,255}", "{0,0,127}", "{255,0,255}"


class Sheet:
    """``signals`` maps ``<element>.<signal>`` to the model's inputs and outputs.

    ``start`` has the signals' values at the start; those that it lacks are 0. Without it, the sheet
    gives only the structure and the values, and its wires take no way. A ``smooth`` plant is the
    twin that can be analysed: averaged, and with sensors that have no noise and do not round.
    """

    def __init__(
        self,
        names: Iterable[str],
        start: Mapping[str, float] | None,
        T_s: float,
        pwm_delay: float,
        smooth: bool = False,
    ) -> None:
        self.netlist, self.smooth = Netlist(), smooth
        self.signals: dict[str, str] = {}
        self.held: list[str] = []  # stores' states, which a steady state leaves as they are
        self.name = ""  # of the element that is drawing
        self._start, self._T_s, self._pwm_delay = start, T_s, pwm_delay
        self._y = self._bottom = self._lanes = 0
        self._rows: dict[str, int] = {}  # of the buses
        self._parameter("T_s", Value(T_s, 50e-6, "T_s"), "Switching period")
        self._parameter("T_pwm", Value(pwm_delay * T_s, 37.5e-6, "pwm_delay"), "Modulator delay")
        self.ids = {name: self.netlist.identifier(name) for name in names}

    def row(self, name: str) -> None:
        """Begin an element in the next row."""
        self.name, self._y = name, self._bottom
        self._rows[name] = self._y
        self._bottom -= _ROW

    def value(self, key: str, number: float, placeholder: float | None = None) -> Value:
        """The value of one of the element's keys."""
        return Value(number, placeholder, f"{self.name}.{key}")

    def number(self, number: float) -> Value:
        """A value that follows from the element's keys."""
        return Value(float(number))

    def start(self, signal: str, of: str | None = None, default: float = 0.0) -> Value:
        """The value of the element's signal, or of another's, at the start."""
        name = f"{of or self.name}.{signal}"
        return Value((self._start or {}).get(name, default), signal=name)

    def timing(self, T_s: float) -> Modifiers:
        """A modulator's period and delay."""
        if T_s == self._T_s:
            return {"T_s": "T_s", "T_pwm": "T_pwm"}
        return {"T_s": Value(T_s, 50e-6), "T_pwm": Value(self._pwm_delay * T_s, 37.5e-6)}

    def element(self, kind: str, modifiers: Modifiers, x: int, rotation: int = 0) -> str:
        """The component that bears the element's name."""
        part = self.ids[self.name]
        description = "" if part == self.name else self.name
        self.netlist.parts.append(Part(kind, part, modifiers, (x, self._y), rotation, description))
        return part

    def series(self, kind: str, modifiers: Modifiers, start: str, end: str) -> tuple[str, int]:
        """The element's component, with p and n on two buses, and an x for its outputs."""
        x, top, bottom = -200 - 50 * self._lanes, self._rows[start], self._rows[end]
        self._y, self._lanes = top + 20, self._lanes + 1
        part, down = self.element(kind, modifiers, x, rotation=180), bottom - self._y
        self.connect(
            f"{part}.p", f"{self.ids[start]}.p", [(x + 10, 0), (0, 0), (0, -20), (20, -20)]
        )
        way = [(x - 10, 0), (x - 20, 0), (x - 20, down), (20, down)]
        self.connect(f"{part}.n", f"{self.ids[end]}.p", way)
        return part, 270 + 50 * self._lanes

    def shunt(self, kind: str, role: str, modifiers: Modifiers, x: int) -> str:
        """A further component, upright below the row."""
        part = self._named(role)
        self.netlist.parts.append(Part(kind, part, modifiers, (x, self._y - 20), 270))
        return part

    def part(self, kind: str, role: str, modifiers: Modifiers, at: Point) -> str:
        """A further component."""
        part = self._named(role)
        self.netlist.parts.append(Part(kind, part, modifiers, (at[0], self._y + at[1])))
        return part

    def gate(self, target: str, entrance: str, to: Point, way_out: str, at: Point) -> None:
        """Lead the Boolean that goes to ``target`` through a component."""
        wires = self.netlist.connections
        k = next(k for k in reversed(range(len(wires))) if wires[k][1] == target)
        source, _, ((x, y), *_, (x_end, y_end)), _ = wires.pop(k)
        y, y_end = y - self._y, y_end - self._y
        self.connect(source, entrance, [(x, y), (to[0], y), to], _BOOLEAN)
        way = [at, (at[0], y_end + 12), (x_end, y_end + 12), (x_end, y_end)]
        self.connect(way_out, target, way, _BOOLEAN)

    def feed(self, pin: str, bus: str, x: int) -> None:
        """From a bus in another row to a pin that faces away from the buses."""
        up, lane = self._rows[bus] - self._y, -200 - 50 * self._lanes
        self._lanes += 1
        self.connect(pin, f"{self.ids[bus]}.p", [(x, 0), (lane, 0), (lane, up), (20, up)])

    def ground(self, pin: str, x: int, way: list[Point]) -> str:
        ground = self._named("ground")
        self.netlist.parts.append(Part("Basic.Ground", ground, {}, (x, self._y - 45)))
        self.connect(pin, f"{ground}.p", [*way, (x, -35)])
        return ground

    def share_ground(self, unit: str, x: int, shunt: str, x_shunt: int) -> None:
        ground = self.ground(f"{unit}.n", x, [(x, -10)])
        self.connect(f"{shunt}.n", f"{ground}.p", [(x_shunt, -30), (x_shunt, -35), (x, -35)])

    def tap(self, pin: str, bus: str, x: int) -> None:
        up = self._rows[bus] - self._y
        self.connect(pin, f"{self.ids[bus]}.p", [(x, 0), (0, 0), (0, up), (20, up)])

    def connect(self, a: str, b: str, way: list[Point], colour: str = _ELECTRIC) -> None:
        way = [(x, self._y + y) for x, y in way] if self._start is not None else _NOWHERE
        self.netlist.connections.append((a, b, way, colour))

    def input(self, key: str, unit: str, start: float, target: str, at: Point, to: Point) -> None:
        name = self.signals[f"{self.name}.{key}"] = self._named(key)
        kind, colour = ("Boolean", _BOOLEAN) if isinstance(start, bool) else ("Real", _REAL)
        modifiers: Modifiers = {"unit": f'"{unit}"'} if unit else {}
        modifiers["start"] = Value(start, True if isinstance(start, bool) else 1.0)
        place = at[0], self._y + at[1]
        self.netlist.parts.append(Part(f"Interfaces.{kind}Input", name, modifiers, place))
        self.connect(name, target, [at, (to[0], at[1]), to], colour)

    def output(self, key: str, unit: str, value: str, y: int = 0, x: int = 240) -> None:
        name = self.signals[f"{self.name}.{key}"] = self._named(key)
        at, modifiers = (x, self._y + y), Modifiers(unit=f'"{unit}"')
        self.netlist.parts.append(Part("Interfaces.RealOutput", name, modifiers, at, binding=value))

    def sensor(self, key: str, unit: str, signal: str, modifiers: Modifiers, place: int) -> None:
        """The output ``key``, as a sensor gives it of a signal that has been drawn."""
        part, x = self._named(f"{key}_by"), 170 + 45 * place
        modifiers = {"u": self.signals[signal], **modifiers}
        self.netlist.parts.append(Part("Sensors.Sensor", part, modifiers, (x, self._y - 55)))
        self.output(key, unit, f"{part}.y", -55, x + 18)

    def _parameter(self, name: str, value: Value, description: str) -> None:
        name = self.netlist.identifier(name)
        self.netlist.parameters.append(
            Part("Units.Time", name, {"": value}, (0, 0), 0, description)
        )

    def _named(self, role: str) -> str:
        return self.netlist.identifier(f"{self.ids[self.name]}_{role}")
