"""A model laid out in one array of values, and its equations as a C header."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import takewhile

import casadi
from casadi import SX, if_else, is_equal, logic_not, logic_or, substitute, vertcat

from cosim.errors import InputError
from cosim.export.description import TIME, Interface
from cosim.export.graph import Graph
from cosim.export.hoisting import hoist, steady_nodes, with_reciprocals
from cosim.export.loops import loops
from cosim.export.model import Model, State, Variable
from cosim.export.statements import Function, number, statements, string
from cosim.export.structure import unknowns
from cosim.export.text import identifier, render

_WRITES, _READS = "double *v", "const double *v"
_SIGNATURES = {
    "start": (_WRITES, "The initial memory and states, and the clocks' timing."),
    "outputs": (_WRITES, "The outputs, from the memory, the states and the inputs."),
    "locals": (_WRITES, "The other computed variables."),
    "coefficients": (
        _WRITES,
        "The parts of the derivatives that change only with inputs or events.",
    ),
    "derivatives": (_WRITES, "The derivatives of the continuous states."),
    "tick": (f"{_READS}, double *next", "The memory after a tick."),
    "alarm": (f"{_READS}, double *next", "The memory after an event at which no clock ticks."),
    "alarms": (_WRITES, "The times of the alarms."),
    "check_start": (_READS, "What is wrong with the start, or NULL."),
    "check_tick": (_READS, "What forbids the tick that is due, or NULL."),
    "check": (_READS, "The message of an assertion that fails, or NULL."),
}

Results = list[tuple[int | str, SX]]  # expressions, each with its slot or its message


class Program:
    """The array holds the host's variables first, by value reference, then the hidden values."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.variables: list[Variable] = []
        self._names: list[str] = []
        self._symbols: dict[int, SX] = {}
        self._layout: dict[str, int] = {}
        self._results: dict[str, Results] = {name: [] for name in _SIGNATURES}
        self._place_variables()
        self._place_memory()
        self._place_clocks()
        self._mark("FIRST_SET")
        for flag in self._flags:
            self._place("is set", flag)
        self._results["check_start"] += [(text, holds) for holds, text in model.initial_asserts]
        self._results["check"] += [(text, holds) for holds, text in model.asserts]

        expressions = [value for results in self._results.values() for _, value in results]
        self._graph = Graph(self._symbols, expressions)
        roots = iter(self._graph.roots)
        self._nodes = {
            name: [(target, next(roots)) for target, _ in results]
            for name, results in self._results.items()
        }
        self._code = {name: list(results) for name, results in self._nodes.items()}
        if not model.sampled:
            self._hoist()

    def interface(self) -> Interface:
        """The variables, and what each computed one depends on."""
        computed = {
            name: {int(slot): node for slot, node in self._nodes[name]}
            for name in ("start", "outputs", "locals", "derivatives")
        }
        states = range(self._layout["FIRST_STATE"], self._layout["FIRST_DERIVATIVE"])
        found = unknowns(self._graph, self.variables, states, computed)
        return Interface(self.model, self.variables, found, {vr + len(states): vr for vr in states})

    def header(self) -> str:
        """The text of model.h, with ``{token}`` in place of the GUID."""
        slots = _c_names(self._names)
        unused = ("alarm", "alarms") if self.model.sampled else ()
        return render(
            "model.h",
            identifier=identifier(self.model.name),
            sampled=self.model.sampled,
            slots=slots,
            layout=self._layout,
            table=[self._row(vr, variable) for vr, variable in enumerate(self.variables)],
            nominals=[number(abs(s.variable.nominal or 1)) for s in self.model.states],
            functions=[self._function(name, slots) for name in _SIGNATURES if name not in unused],
        )

    def _place(self, name: str, symbol: SX | None = None, **functions: SX) -> int:
        """Take the next slot, which ``symbol`` reads and the named functions write."""
        slot = len(self._names)
        self._names.append(name)
        if symbol is not None:
            self._symbols[slot] = symbol
        for function, expression in functions.items():
            self._results[function].append((slot, expression))
        return slot

    def _show(self, variable: Variable, symbol: SX | None = None, **functions: SX) -> None:
        self.variables.append(variable)
        self._place(variable.name, symbol, **functions)

    def _mark(self, name: str) -> None:
        self._layout[name] = len(self._names)

    def _place_variables(self) -> None:
        model = self.model
        self._show(TIME, model.time)
        for variable, symbol in model.given:
            self._show(variable, symbol)
        self._mark("FIRST_COMPUTED")
        for variable, expression in model.computed:
            self._show(variable, None, **{f"{variable.causality}s": expression})
        self._mark("FIRST_STATE")
        states = [_settable(state) for state in model.states]
        for state, start in zip(states, _default_starts(model, states), strict=True):
            self._show(replace(state.variable, start=start), state.symbol, start=state.initial)
        self._mark("FIRST_DERIVATIVE")
        for state in model.states:
            unit = state.variable.unit
            rate = Variable(f"der({state.variable.name})", "local")
            simple = re.fullmatch(r"\w+", unit)
            self._show(replace(rate, unit=f"{unit}/s" * bool(simple)), derivatives=state.derivative)
        self._mark("N_VARIABLES")
        self._flags = [state.is_set for state in states]
        self._layout |= {"N_COMPUTED": len(model.computed), "N_STATES": len(model.states)}
        leading = takewhile(
            lambda c: (c[0].causality, c[0].kind) == ("output", "real"), model.computed
        )
        self._layout["N_REAL_OUTPUTS"] = len(list(leading))
        for name, count in Counter(self._names).items():
            if count > 1:
                raise InputError(f"{model.name} has more than one variable called {name!r}")

    def _place_memory(self) -> None:
        """What events update comes first, so that each ends by copying one block."""
        model = self.model
        self._due = [
            SX(1) if model.sampled else SX.sym("due") if clock.due is None else clock.due
            for clock in model.clocks
        ]
        updates = {symbol.element_hash(): value for symbol, value in model.events.updates}
        at_alarm = self._without_clocks(model.events.updates) if model.events.alarms else {}
        for clock, due in zip(model.clocks, self._due, strict=True):
            for symbol, value in clock.updates:
                otherwise = updates.get(symbol.element_hash(), symbol)
                chosen = value if model.sampled else if_else(due, value, otherwise)
                updates[symbol.element_hash()] = chosen
        self._mark("FIRST_MEMORY")
        self._layout["N_UPDATED"] = len(updates)
        self._layout["N_ALARMED"] = len(at_alarm)
        keyed = [(memory.symbol.element_hash(), memory) for memory in model.memory]
        for key, memory in sorted(keyed, key=lambda m: (m[0] not in at_alarm, m[0] not in updates)):
            writers = {"tick": updates.get(key), "alarm": at_alarm.get(key)}
            functions = {name: value for name, value in writers.items() if value is not None}
            self._place(f"held {memory.name}", memory.symbol, start=memory.initial, **functions)

    def _without_clocks(self, updates: list[tuple[SX, SX]]) -> dict[int, SX]:
        """The few updates that change anything when no clock ticks."""
        symbols, values = zip(*updates, strict=True)
        due = vertcat(SX(0, 1), *self._due)
        rest = substitute(vertcat(*values), due, SX.zeros(due.shape)).elements()
        pairs = zip(symbols, rest, strict=True)
        return {old.element_hash(): new for old, new in pairs if not is_equal(old, new)}

    def _place_clocks(self) -> None:
        clocks = self.model.clocks
        self._layout["N_CLOCKS"] = len(clocks)
        self._mark("FIRST_PERIOD")
        for clock in clocks:
            self._place("clock period", start=clock.period)
        if self.model.sampled:
            self._results["check_tick"] += [(text, holds) for holds, text in clocks[0].asserts]
            return
        self._mark("FIRST_TICK")
        for clock in clocks:
            self._place("clock first", start=clock.first)
        self._mark("FIRST_DUE")
        for clock, due in zip(clocks, self._due, strict=True):
            self._place("clock due", due)
            for holds, text in clock.asserts:
                self._results["check_tick"].append((text, logic_or(logic_not(due), holds)))
        self._layout["N_ALARMS"] = len(self.model.events.alarms)
        self._mark("FIRST_ALARM")
        for time in self.model.events.alarms:
            self._place("clock alarm", alarms=time)
        self._place("clock horizon", self.model.events.horizon)

    def _hoist(self) -> None:
        """A plant's equations run many times for each change of a parameter or an input."""
        graph, code = self._graph, self._code

        def rewrite(names: list[str], change: Callable[[list[int]], list[int]]) -> None:
            roots = iter(change([node for name in names for _, node in code[name]]))
            code.update({name: [(key, next(roots)) for key, _ in code[name]] for name in names})

        def store(function: str, slots: set[int], node: int) -> int:
            slots.add(slot := self._place(f"held coefficient {len(self._names)}"))
            code[function].append((slot, node))
            return slot

        fixed = {
            vr
            for vr, v in enumerate(self.variables)
            if v.causality == "parameter" and not v.tunable
        }
        held = set(self._symbols) - {0, *range(self._layout["FIRST_STATE"], len(self.variables))}
        settled = steady_nodes(graph, fixed)
        code["check_start"] += [check for check in code["check"] if settled[check[1]]]
        code["check"] = [check for check in code["check"] if not settled[check[1]]]
        rewrite(["derivatives"], lambda roots: with_reciprocals(graph, roots, held))
        often = ["outputs", "derivatives", "tick", "alarm", "alarms", "check"]
        rewrite(often, lambda roots: hoist(graph, roots, fixed, partial(store, "start", held)))
        store_coefficient = partial(store, "coefficients", set())
        rewrite(["derivatives"], lambda roots: hoist(graph, roots, held, store_coefficient))

    def _row(self, vr: int, variable: Variable) -> list[str]:
        """The variable's entry in the runtime's table."""
        if vr >= self._layout["FIRST_DERIVATIVE"]:
            access, needs = "READ_ONLY", "START | DERIVATIVES"
        elif vr >= self._layout["FIRST_STATE"]:
            access, needs = "FIXED", "START"
        elif vr >= self._layout["FIRST_COMPUTED"]:
            access, needs = "READ_ONLY", f"START | {variable.causality.upper()}S"
        elif variable.causality == "input" or variable.tunable:
            access, needs = "ANY_TIME", "0"
        else:
            access, needs = "FIXED" if vr else "READ_ONLY", "0"
        low, high = (1, len(variable.choices)) if variable.choices else (variable.min, variable.max)
        return [
            string(variable.name),
            variable.kind.upper(),
            access,
            needs,
            number(variable.start),
            "-DBL_MAX" if low is None or low == -float("inf") else number(low),
            "DBL_MAX" if high is None or high == float("inf") else number(high),
        ]

    def _function(self, name: str, slots: list[str]) -> Function:
        parameters, comment = _SIGNATURES[name]
        array = "next" if "next" in parameters else "v"
        code, checks = self._code[name], name.startswith("check")
        results = [
            (string(target) if isinstance(target, str) else f"{array}[{slots[target]}]", node)
            for target, node in code
        ]
        places = [(to if isinstance(to, str) else (array, to), node) for to, node in code]
        rolled = None if self.model.sampled else loops(self._graph, slots, places)
        parts, shared = rolled or statements(self._graph, slots, results, checks)
        wide = bool(rolled) and name in ("coefficients", "derivatives")
        return Function(f"model_{name}", comment, parameters, checks, parts, shared, wide)


def _settable(state: State) -> State:
    if state.is_set is not None:
        return state
    flag = SX.sym("set")
    return replace(state, initial=if_else(flag, state.symbol, state.initial), is_set=flag)


def _default_starts(model: Model, states: list[State]) -> list[float]:
    """The states' starts if a host sets nothing."""
    initial = vertcat(SX(0, 1), *(state.initial for state in states))
    symbols = casadi.symvar(initial)
    defaults = {symbol.element_hash(): variable.start for variable, symbol in model.given}
    function = casadi.Function("starts", [vertcat(SX(0, 1), *symbols)], [initial])
    starts = function([defaults.get(symbol.element_hash(), 0.0) for symbol in symbols])
    return [start if math.isfinite(start) else 0.0 for start in starts.elements()]


def _c_names(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for slot, name in enumerate(names):
        word = "vr_" + re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
        word = word.replace("vr_held_", "held_").replace("vr_clock_", "clock_")
        while word in taken:
            word += f"_{slot}"
        taken[word] = None
    return list(taken)
