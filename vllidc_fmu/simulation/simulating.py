"""Running built FMUs through a study, and judging what they give."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.collector import without_collection
from cosim.errors import InputError, SimulationError
from cosim.traces.trace import Trace
from cosim.traces.writer import trace_writer
from vllidc_fmu.simulation.assembly import Assembly
from vllidc_fmu.simulation.cosimulation import cosimulate, periods
from vllidc_fmu.simulation.energy import Account
from vllidc_fmu.simulation.fmus import Fmus
from vllidc_fmu.simulation.incidents import incidents
from vllidc_fmu.simulation.metrics import measure
from vllidc_fmu.simulation.recoveries import disturbances
from vllidc_fmu.simulation.result import Result
from vllidc_fmu.simulation.retention import Retention
from vllidc_fmu.simulation.ripple import Ripple, at_own_carriers, rows_per_step
from vllidc_fmu.simulation.starting import study_start
from vllidc_fmu.study.advice import profile_notes
from vllidc_fmu.study.requirements import Watching
from vllidc_fmu.study.scenario import as_written
from vllidc_fmu.study.study import Study
from vllidc_fmu.study.switching import switched
from vllidc_fmu.study.verdicts import Verdict

MAX_VALUES = 100_000_000  # in a trace that is held whole
_BUDGET = 2_000_000  # values kept in memory, of a trace that is written to disk


def simulate(
    study: Study,
    fmus: Fmus,
    stop: float,
    trace_file: Path | None = None,
    every: int = 1,
    whole: bool = True,
    progress: bool = False,
    oversample: int = 1,
) -> Result:
    """Run built FMUs. A failure after the first row is reported in the result, not raised.

    Unless it is wanted ``whole``, the result holds only the envelope of a long trace. That has
    ``oversample`` rows per step, while the metrics see only the samples.
    """
    tidy = whole and not (trace_file or fmus.boxes)  # short, and with no Python of the user's
    with without_collection() if tidy else nullcontext():
        return _simulate(study, fmus, stop, trace_file, every, whole, progress, oversample)


def _simulate(
    study: Study,
    fmus: Fmus,
    stop: float,
    trace_file: Path | None,
    every: int,
    whole: bool,
    progress: bool,
    oversample: int,
) -> Result:
    start, steps, fine = (
        study_start(study, fmus),
        periods(study, stop),
        rows_per_step(study, oversample),
    )
    assembly = start.assemble(study, fmus, as_written(study, study.controls), "run", fine)
    rows, columns = steps * oversample + 1, len(assembly.record) + len(study.requirements)
    if whole and rows * columns > MAX_VALUES:
        raise InputError(
            f"{rows:,} rows of {columns} signals are more than the {MAX_VALUES:,} values that are "
            "held in memory; write the run to a folder, without the reference"
        )
    budget = MAX_VALUES if whole else _BUDGET
    kept = _Kept(
        Retention(steps + 1, columns, budget),
        Retention(rows, columns, budget),
        Retention(steps * fine + 1, len(study.requirements), _BUDGET),
        Ripple(study, fine),
        Account(study),
    )
    to_samples, to_rows = _Thinning(fine), _Thinning(fine // oversample)
    to_file, failure = _Thinning(every, last=rows - 1), None
    on_samples = {i: r.watcher() for i, r in _watching(study).items() if not r.ripple}
    on_ripple = {i: r.watcher() for i, r in _watching(study).items() if r.ripple}
    room = 0 if trace_file or fine > oversample else budget
    chunks = cosimulate(study, assembly, stop, lead=start.lead, progress=progress, room=room)
    try:
        with trace_writer(trace_file) if trace_file else nullcontext(None) as write:
            for chunk in chunks:
                if len(shown := at_own_carriers(to_samples(chunk))):
                    watched = {index: watch(shown) for index, watch in on_samples.items()}
                    kept.samples.add(Trace(shown.time, {**shown.signals, **watched}, shown.units))
                    kept.account.add(shown)
                if oversample > 1 and len(shown := to_rows(chunk)):
                    kept.rows.add(shown)
                if watched := {index: watch(chunk) for index, watch in on_ripple.items()}:
                    kept.between.add(Trace(chunk.time, watched))
                kept.ripple.add(chunk)
                if write:
                    write(to_file(shown))
    except SimulationError as error:
        if not kept.samples:
            raise
        failure = str(error)
    return _judge(study, fmus, assembly, kept, failure, start.notes)


class _Kept(NamedTuple):
    samples: Retention  # with what the requirements watch in them
    rows: Retention  # of an oversampled trace
    between: Retention  # what the requirements on the ripple watch
    ripple: Ripple
    account: Account


@dataclass
class _Thinning:
    """Takes from one chunk after another every ``every``-th row, and the row ``last``."""

    every: int
    last: int = 0
    done: int = 0

    def __call__(self, chunk: Trace) -> Trace:
        if self.every == 1:
            return chunk
        row = self.done + np.arange(len(chunk))
        chosen = (row % self.every == 0) | (row == self.last)
        self.done += len(chunk)
        signals = {name: values[chosen] for name, values in chunk.signals.items()}
        return Trace(chunk.time[chosen], signals, chunk.units)


def _watching(study: Study) -> dict[str, Watching]:
    return {str(i): r for i, r in enumerate(study.criteria) if isinstance(r, Watching)}


def _judge(
    study: Study,
    fmus: Fmus,
    assembly: Assembly,
    kept: _Kept,
    failure: str | None,
    notes: list[str],
) -> Result:
    everything = kept.samples.trace()
    trace = Trace(everything.time, {n: everything[n] for n in assembly.record}, everything.units)
    events = [event.time for event in study.events] or list(disturbances(study, trace.time[-1]))
    verdicts, in_doubt = [], bool(switched(study, study.controls))
    for index, requirement in _watching(study).items():
        seen = kept.between.trace() if requirement.ripple else everything
        verdict = requirement.judge(seen.time, seen[index], events)
        basis = ", with the ripple" if requirement.ripple else ", in the samples" * in_doubt
        verdicts.append(replace(verdict, requirement=verdict.requirement + basis))
    if failure:
        verdicts = [Verdict(v.requirement, False, "the run failed") for v in verdicts]
    slow = (why for name, why in fmus.boxes.items() if study.controls.stages[name].law.python)
    notes = [*study.notes, *assembly.fitting.notes, *dict.fromkeys(slow), *notes]
    notes += [] if failure else profile_notes(study, trace.time[-1])
    notes += kept.ripple.notes()
    if in_doubt and fmus.compiler == "openmodelica":
        notes.append("a switched study runs many times faster with --compiler embedded")
    if assembly.oversample > 1:
        notes += dict.fromkeys(
            f"{stage.law.name} is stepped {assembly.oversample} times per period, and has to keep "
            "to its own T_s"
            for stage in study.controls.stages.values()
            if not stage.law.python
        )
    happened, unserved = incidents(study, trace)
    notes += happened
    balance = kept.account.balance
    metrics = measure(study, trace) | kept.ripple.metrics() | unserved
    metrics |= balance.metrics() if balance else {}
    restless = [bus for bus in study.buses if math.isinf(metrics[f"{bus}.t_recovery"])]
    if restless and not (failure or study.has_profile or study.plant):
        notes.append(
            f"{restless[0]} has not settled: the run is too short, or the study is unstable, "
            "which `vllidc impedance` can tell"
        )
    if (stretch := kept.samples.stretch) > 1:
        notes.append(f"times in the metrics and the figure are to within {stretch} periods")
    trace = kept.rows.trace() if kept.rows else trace
    return Result(
        study,
        trace,
        metrics,
        verdicts,
        fmus.compiler,
        fmus.tool,
        notes,
        failure=failure,
        energy=balance,
    )
