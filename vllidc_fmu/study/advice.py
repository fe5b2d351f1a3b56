"""What a study should be told: settings that have no effect, and defaults that do not fit.

The defaults are those of the paper's 350 V rig. They cannot follow the hardware, as stored studies
must keep their results.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain

from vllidc_fmu.control.laws import BUILT_IN_LAW
from vllidc_fmu.study.controls import Controls
from vllidc_fmu.study.description import Description
from vllidc_fmu.study.network import buses_of, upstream
from vllidc_fmu.study.scenario import demands, heaviest
from vllidc_fmu.study.stages import chosen, table_keys, tables_of

_DROOP = 0.15  # of V_set: more than any bus's band
_FAR = 5.0  # a factor from the paper's tuning rules


def advice(study: Description, controls: Controls) -> list[str]:
    """A sentence each. What holds for several converters is said once."""
    found = defaultdict[tuple[str, str], list[tuple[str, str]]](list)
    shares, changed = _shares(study, controls), {change.target for change in controls.changes}
    for name in study.converters:
        for key, why in _misfits(study, controls, name, shares.get(name, 0.0)):
            if f"{name}.{key}" in changed:
                continue
            default = controls.value(name, key) or BUILT_IN_LAW.defaults[key]
            unit = BUILT_IN_LAW.variables[key].unit
            found[key, f"{default:.4g} {unit}"].append((name, why))
    misfits = [
        f"{key} of {_few([name for name, _ in cases])} is not given, and its default of {default} "
        f"does not fit: {cases[0][1]}"
        for (key, default), cases in found.items()
    ]
    return [*misfits, *_remarks(study, controls), *dict.fromkeys(_without_effect(study, controls))]


def profile_notes(study: Description, stop: float) -> Iterator[str]:
    """Of the profiles that a run until ``stop`` sees next to nothing of."""
    for name, element in study.elements.items():
        for profile in element.profiles().values():
            if why := profile.misfit(stop):
                yield f"the profile of {name} {why}"


def _shares(study: Description, controls: Controls) -> dict[str, float]:
    """Each source's equal share of the heaviest load on the buses that cables join it to."""
    zones, load = controls.zones, defaultdict[str, float](float)
    for name, power in demands(study, controls, heaviest(study, controls)).items():
        load[zones[buses_of(name, study.loads[name])[0]]] += power
    count, own = Counter(zones[source.bus] for source in study.sources.values()), dict(load)
    for source in study.sources.values():
        if above := upstream(source):
            load[zones[above]] += own.get(zones[source.bus], 0.0) / count[zones[source.bus]]
    return {name: load[zones[s.bus]] / count[zones[s.bus]] for name, s in study.sources.items()}


def _remarks(study: Description, controls: Controls) -> Iterator[str]:
    for name, source in study.sources.items():
        yield from (f"{name}: {remark}" for remark in source.remarks(chosen(study, name)))
        if above := upstream(source):
            V_in, level = vars(source)["V_in"], controls.levels[above]
            if abs(V_in / level - 1) > _DROOP:
                yield f"{name}: V_in = {V_in:g} V does not fit {above}, at {level:g} V"


def _few(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")


def _without_effect(study: Description, controls: Controls) -> Iterator[str]:
    taken = defaultdict[tuple[str, ...], set[str]](lambda: {"V_set", "T_s"})  # the study's too
    for name, source in study.sources.items():
        for keys, table in tables_of(study, name):
            if not taken[keys].issuperset(table):
                taken[keys].update(table_keys(source, name, controls.chains[name]))
    for name in study.sources:
        for keys, table in tables_of(study, name):
            if unused := [key for key in table if key not in taken[keys]]:
                law = controls.chains[name][0].law.name
                values = "values were" if unused[1:] else "value was"
                yield f"{law} has no {', '.join(unused)}, so the study's {values} not applied"
    for supervisor in study.supervisors:
        for target in chain(*controls.stages[supervisor].drives.values()):
            owner, _, key = target.partition(".")
            if owner in study.converters and key in study.converters[owner].settings():
                yield f"{target} follows the supervisor {supervisor}, and not its table's value"


def _misfits(
    study: Description, controls: Controls, name: str, load: float
) -> Iterator[tuple[str, str]]:
    for key, why in _doubts(study, controls, name, load):
        # A user's law has defaults of its own, which were chosen for it.
        law = controls.chains[name][0]
        own = law.law.files() and law.value(key) not in (None, BUILT_IN_LAW.defaults[key])
        if key not in chosen(study, name) and not own:
            yield key, why


def _doubts(
    study: Description, controls: Controls, name: str, load: float
) -> Iterator[tuple[str, str]]:
    """Each value that would be wrong for this hardware, if it were a default, and why."""

    def value(key: str) -> float:
        found = controls.value(name, key)
        return found if isinstance(found, float) else 0.0

    rate = 1 / controls.period(name)
    if value("omega_i") > 0.7 * rate:
        yield "omega_i", f"a current loop sampled at {rate:g} Hz should stay below {0.6 * rate:.3g}"
    if not (source := study.sources.get(name)):
        return
    V, (low, high) = value("V_set") or controls.levels[source.bus], source.reach()
    if not low < V < high:
        yield "V_set", f"a {source.symbol()} suits a bus of {low:.4g} to {high:.4g} V"
        if "V_set" not in chosen(study, name):
            return  # the rest would be judged at the wrong voltage
    K_d, machine = value("K_d"), controls.value(name, "law") == "vll-idc"
    share = load / source.inductor_voltage(V)
    if K_d and (sag := (share - value("I_set")) / K_d) > _DROOP * V:
        yield "K_d", f"an equal share of the load, {share:,.0f} A, lowers {V:g} V by {sag:.3g} V"
    if 0 < value("I_max") < share:
        yield "I_max", f"an equal share of the load is {share:,.0f} A"
    if K_d and (rise := value("I_set") / K_d) > _DROOP / 2 * V:
        yield "I_set", f"it lifts the unloaded bus {rise:.3g} V above {V:g} V"
    if machine and K_d and not 1 / _FAR <= K_d * value("R_v") <= _FAR:
        yield "R_v", f"the tuning rule is 1/K_d, {1 / K_d:.3g} Ohm"
    L_v = 10 * value("R_v") / (value("omega_i") or 1)
    if machine and not L_v / _FAR <= value("L_v") <= L_v * _FAR:
        yield "L_v", f"the tuning rule is 10 R_v/omega_i, {L_v:.3g} H"
    if machine and not 10 / _FAR <= value("C_v") / source.C_f <= 50 * _FAR:
        yield "C_v", f"the tuning rule is 10 to 50 times C_f, about {30 * source.C_f:.3g} F"
    if machine and value("J_v") < value("C_v"):
        yield "J_v", f"it should be above C_v, {value('C_v'):g} F"
