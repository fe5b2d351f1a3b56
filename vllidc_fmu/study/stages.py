"""From a study's tables to its laws, each with its values and its wires."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from cosim.errors import InputError, naming, suggest
from cosim.export.law import checked
from vllidc_fmu.control.current import CurrentController
from vllidc_fmu.control.laws import BUILT_IN, BUILT_IN_LAW, LawSource, Ours, Packaged, find_law
from vllidc_fmu.control.scripts import users_code
from vllidc_fmu.elements.element import Element, Site
from vllidc_fmu.schema.table import Setting, key_path
from vllidc_fmu.study.description import Description

CURRENT_LOOP = Ours(CurrentController)
_WIRED = ("enable", "topology", "i_ref")  # the element's own keys, and the law before, give these

Keys = tuple[str, ...]


@dataclass(frozen=True)
class Stage:
    """One instance of a law, which belongs to a converter or is a supervisor.

    ``reads`` maps its inputs to the study's signals, and ``drives`` its outputs to what they set.
    """

    owner: str
    law: LawSource
    values: dict[str, Setting]
    reads: dict[str, str]
    drives: dict[str, list[str]] = field(default_factory=dict)

    def value(self, key: str) -> Any:
        """None if the law has no such variable."""
        return self.values[key] if key in self.values else self.law.defaults.get(key)

    def can_set(self, key: str) -> bool:
        """Whether it has a variable of this name that an event or another law can set."""
        return key in self.law.changeable and key not in self.reads

    @property
    def outputs(self) -> list[str]:
        return self.law.outputs

    def stand_in(self) -> "Stage":
        """Our law with this one's values: the best guess at the droop curve of a black box."""
        values: dict[str, Setting] = {"I_set": 0.0, "I_max": 1e6}
        for key, variable in BUILT_IN_LAW.variables.items():
            with suppress(InputError):  # it lacks this name, or means something else by it
                values[key] = checked(variable, self.value(key))
        reads = {key: signal for key, signal in self.reads.items() if key in ("v_o", "i_L")}
        return replace(self, law=BUILT_IN_LAW, values=values, reads=reads)


def tables_of(study: Description, name: str) -> Iterator[tuple[Keys, Mapping[str, Any]]]:
    """The tables that set a converter's law, each with its keys in the study. The last wins."""
    element = study.elements[name]
    if element.law_is_open:
        yield ("controller",), study.controller
    yield (element.section, name, "controller"), element.settings()


def chosen(study: Description, name: str) -> dict[str, Any]:
    *common, own = (table for _, table in tables_of(study, name))
    tables = (*common, study.elements[name].preferences(), own)
    return {key: value for table in tables for key, value in table.items()}


def converter_stages(study: Description, name: str, site: Site) -> list[Stage]:
    """Its law, our current loop if that gives only a reference, and its limiter if it has one."""
    element, table = study.elements[name], chosen(study, name)
    places = {key: (*keys, key) for keys, t in tables_of(study, name) for key in t}
    with naming(key_path(*places["law"]) if "law" in table and not study.context.law else "law"):
        law = _law(study, element, table)
        stages = [Stage(name, law, {}, {}, {"duty": [f"{name}.duty"]})]
        if "duty" not in stages[0].outputs:
            loop = Stage(name, CURRENT_LOOP, {}, {"i_ref": f"{name}.i_ref"}, stages[0].drives)
            stages = [replace(stages[0], drives={}), loop]
            # What the two share has one value, which is the law's unless a table gives it.
            for key in ("T_s", "V_set"):
                if (value := stages[0].value(key)) is not None:
                    loop.values[key] = value
        _check_ports(stages[0], {*BUILT_IN_LAW.variables, *table})
    for keys, each in tables_of(study, name):  # those that another table overrides, too
        for key in each.keys() & law.variables.keys() - {"law"}:
            with naming(key_path(*keys, key)):
                _give(Stage(name, law, {}, {}), key, each[key])
    hardware, measured = element.hardware(site), element.measurements(name)
    if rating := element.rating():
        given = table.get("I_max", rating)
        table["I_max"] = min(given, rating) if isinstance(given, float) else given
    period = table.get("T_s", stages[0].value("T_s"))
    period = period if isinstance(period, float) and period > 0 else site.T_s
    if limiter := element.limiter(replace(site, T_s=period)):
        values = {"T_s": period, **limiter.values}
        stages.append(Stage(name, Ours(limiter.law), values, {}, {"i_limit": [f"{name}.I_max"]}))
    for stage in stages:
        known = stage.law.variables
        stage.reads.update({k: v for k, v in measured.items() if _is_input(stage, k)})
        for key, value in (hardware | table).items():
            if key in known and stage.value(key) is not None and key not in measured:
                with naming(key_path(*places[key]) if key in places else f"{name}: {law.name}"):
                    _give(stage, key, value)
    if limiter or rating:
        with naming(key_path(element.section, name)):
            I_max = _current_limit(stages, live=bool(limiter))
        if limiter:
            stages[-1].values.setdefault("I_rated", I_max)
    return stages


def supervisor_stage(study: Description, name: str) -> Stage:
    table = study.supervisors[name]
    with naming(key_path("supervisors", name, "law")):
        law = find_law(table.law, study.locate)
        stage = Stage(name, law, {"law": table.law} if table.law in BUILT_IN else {}, {})
        settable = [key for key in law.variables if stage.value(key) is not None]
    inputs = [key for key in settable if _is_input(stage, key)]
    for section, known in ("parameters", settable), ("inputs", inputs), ("outputs", stage.outputs):
        for key, value in getattr(table, section).items():
            with naming(key_path("supervisors", name, section, key)):
                if key not in known:
                    raise InputError(f"{law.name} has no such variable; {suggest(key, known)}")
                if section == "parameters" and key in table.inputs:
                    raise InputError(f"it is wired to {table.inputs[key]}, so this has no effect")
                if section == "parameters":
                    _give(stage, key, value)
    return replace(stage, reads=stage.reads | table.inputs, drives=dict(table.outputs))


def table_keys(element: Element, name: str, stages: list[Stage]) -> list[str]:
    """What a converter's ``controller`` table may hold, for these stages."""
    given = {*element.measurements(name), *element.law_keys.values(), *_WIRED}
    keys = ["law", "names"][: 1 + isinstance(stages[0].law, Packaged)] * element.law_is_open
    keys += [k for stage in stages for k in stage.law.defaults]
    return [key for key in dict.fromkeys(keys) if key not in given]


def try_out(stage: Stage) -> None:
    """Let a Python law refuse its values now, and not in the middle of a job."""
    if law := stage.law.python:
        if stage.value("T_s") is None:
            raise InputError(f"{stage.law.name} needs a parameter T_s, its period in seconds")
        with users_code(stage.law.files()):
            instance = law(**stage.values)
            instance.start()
            instance.step()


def _law(study: Description, element: Element, table: dict[str, Any]) -> LawSource:
    """Takes from the table what only chooses the law."""
    assert element.law
    if not element.law_is_open:
        return Ours(element.law)
    context, names, text = study.context, table.pop("names", {}), table.get("law", BUILT_IN[0])
    if not isinstance(text, str) or not isinstance(names, dict):
        raise InputError("expected a law's name in quotes, and names as a table of texts")
    if text not in BUILT_IN:
        del table["law"]
    if context.law is None:
        return find_law(text, study.locate, names if text not in BUILT_IN else {})
    if context.law in BUILT_IN:
        table["law"] = context.law
    law = find_law(context.law, partial(context.locate, folder=context.law_folder), context.names)
    if "law" in table and table["law"] not in getattr(law.variables.get("law"), "choices", ()):
        del table["law"]
    return law


def _check_ports(stage: Stage, known: Collection[str]) -> None:
    needs = [(["v_o"], "input"), (["duty", "i_ref"], "output")]
    strangers = [k for k in stage.law.variables if _is_input(stage, k) and k not in known]
    if isinstance(stage.law, Packaged) and stage.drives and strangers:
        needs.append((["i_L"], "input"))  # it may well be one of those
    for wanted, causality in needs:
        offered = [k for k, v in stage.law.variables.items() if v.causality == causality]
        if not set(wanted) & set(offered):
            how = f"; say which it is with --map {wanted[0]}=NAME"
            raise InputError(
                f"{stage.law.name}: there is no {causality} {' or '.join(map(repr, wanted))}"
                + how * isinstance(stage.law, Packaged)
                + f" (its {causality}s: {', '.join(offered)[:300] or 'none'})"
            )


def _current_limit(stages: list[Stage], live: bool) -> float:
    """The I_max that a rating or, ``live``, a limiter acts through."""
    limited = [stage for stage in stages if stage.value("I_max") is not None]
    variables = (stage.law.variables["I_max"] for stage in limited)
    if not limited or (live and not all(v.tunable or v.causality == "input" for v in variables)):
        raise InputError(
            f"its current is limited through a tunable I_max, which {stages[0].law.name} lacks; "
            "add one, or let that law give only i_ref"
        )
    return float(limited[0].value("I_max"))


def _is_input(stage: Stage, key: str) -> bool:
    return key in stage.law.variables and stage.law.variables[key].causality == "input"


def _give(stage: Stage, key: str, value: Any) -> None:
    """A text for an input that is no number names the signal to wire to it."""
    try:
        stage.values[key] = checked(stage.law.variables[key], value)
    except InputError:
        if not (_is_input(stage, key) and isinstance(value, str) and "." in value):
            raise
        stage.reads[key] = value
