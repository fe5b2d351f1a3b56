"""Holding an FMU's co-simulation, which other masters use, against its model exchange."""

import logging
import os
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.cache import cached
from cosim.children import call
from cosim.errors import InputError, SimulationError
from cosim.master.kernel import load_kernel
from cosim.master.ports import FLOATS
from cosim.master.system import System

TOLERANCE = 0.01  # of a signal's greatest magnitude

_STEPS = 500
_FLOOR = 1e-3  # a signal smaller than this is as good as zero
_TIME = 10.0  # s for each run; what has been simulated by then is compared


def warn_of_poor_cosimulation(fmu: Path) -> None:
    """OpenModelica's own doStep locates no events, and can be far off with no error."""
    note = cached("note", [fmu, Path(__file__)], lambda path: path.write_text(_judge(fmu), "utf-8"))
    if finding := note.read_text("utf-8"):
        logging.getLogger("cosim").warning("%s: %s", fmu.name, finding)


def _judge(fmu: Path) -> str:
    try:
        names, outputs, step, expected = call(_run, fmu, "model-exchange", what=fmu.stem)
    except (InputError, SimulationError) as error:
        return f"its co-simulation is unchecked, as it fails alone as model exchange: {error}"
    advice = "Import it as model exchange, or check it at your own step before you trust it."
    try:
        *_, actual = call(_run, fmu, "co-simulation", what=fmu.stem)
    except (InputError, SimulationError) as error:
        return f"it runs as model exchange, but not as co-simulation: {error}\n{advice}"
    rows = min(len(expected), len(actual))
    gaps = abs(actual[:rows] - expected[:rows])
    errors = gaps.max(axis=0)
    # An output's jump that falls on a row may be on either side, so its worst rows do not count.
    errors[:outputs] = np.quantile(gaps[:, :outputs], 0.95, axis=0, method="lower")
    errors /= np.maximum(abs(expected[:rows]).max(axis=0), _FLOOR)
    if not names or errors.max() <= TOLERANCE:
        return ""
    worst = names[errors.argmax()].removeprefix("_D_outputAlias_")
    return (
        f"as co-simulation, with steps of {step:g} s, {worst} is "
        f"{100 * errors.max():.3g} % off its model-exchange run. {advice}"
    )


def _run(fmu: Path, interface: str) -> tuple[list[str], int, float, NDArray[np.float64]]:
    """Its default experiment, with the inputs at their start values, in a child process.

    Returns the names of the real outputs and then the states, how many are outputs, the step, and
    a column for each.
    """
    system = System()
    system.add(fmu.stem, fmu, interface=interface)
    model = system.components[fmu.stem].model
    system.start_time = model.start_time or 0.0
    stop = system.default_stop() or system.start_time + 1
    system.step = model.step or (stop - system.start_time) / _STEPS
    outputs = [p.name for p in model.ports.values() if p.causality == "output" and p.type in FLOATS]
    # Which variables stand behind a state set changes during a run.
    names = [*outputs, *(name for name in model.states if not re.search(r"\$|STATESET", name))]
    record = [f"{fmu.stem}.{name}" for name in names]
    blocks, end = [], time.monotonic() + _TIME
    every = max(1, round((stop - system.start_time) / system.step / (10 * _STEPS)))
    with (
        _silence(),
        closing(system.stream(stop, record=record, every=every, isolated=True)) as chunks,
    ):
        for chunk in chunks:
            blocks.append(np.array([chunk[name] for name in record]).reshape(-1, len(chunk)).T)
            if time.monotonic() > end:
                break
    return names, len(outputs), system.step, np.concatenate(blocks)


@contextmanager
def _silence() -> Iterator[None]:
    """The user did not ask for these runs, and the FMU prints thousands of lines when they fail."""
    output = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
        load_kernel().kernel_flush()
        os.dup2(output, 1)
        os.close(output)
