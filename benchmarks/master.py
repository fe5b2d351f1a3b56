"""The master's speed: beside its peers, as it scales, and writing to disk.

python benchmarks/master.py [MINUTES]    # simulated time to stream to disk, 10 by default
"""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import master_peers as peers
import numpy as np
import psutil
from master_peers import STEP, Stepper
from networks import SHAPES, network

from cosim import System, read_ssp
from cosim.traces.writer import trace_writer
from vllidc_fmu.simulation.exporting import export_system
from vllidc_fmu.simulation.fmus import build_fmus
from vllidc_fmu.simulation.starting import study_start
from vllidc_fmu.study.loading import load_study
from vllidc_fmu.study.scenario import as_written

STEPS = 40_000
ROUNDS = 21

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """Wall time, or processor time if less: threads may help, and waiting is not work."""
    wall, processor = time.perf_counter(), time.process_time()
    result = work()
    return min(time.perf_counter() - wall, time.process_time() - processor), result


def in_turns(*works: Callable[[], object]) -> list[float]:
    """The median time of each. They take turns, because a shared machine's speed drifts."""
    rounds = [[timed(work)[0] for work in works] for _ in range(ROUNDS)]
    return list(np.median(rounds, axis=0))


def verdict(value: float, target: str, unit: str = "x") -> str:
    bound = float(target.split()[-1])
    met = value >= bound if target.startswith("at least") else value <= bound
    return f"{value:.3g}{unit} (target: {target}{unit}; {'met' if met else 'MISSED'})"


def race(
    master: Callable[[Path], Stepper], ssp: Path, one_core: bool, steps: int
) -> tuple[float, ...]:
    """Seconds per step, seconds to set up, and the final voltage."""
    process = psutil.Process()
    if one_core and hasattr(process, "cpu_affinity"):
        process.cpu_affinity(process.cpu_affinity()[-1:])
    set_up, run = timed(partial(master, ssp))
    stepping, voltage = timed(partial(run, steps))
    return stepping / steps, set_up, voltage


def race_in_turns(ssp: Path, steps: int) -> dict[str, np.ndarray]:
    """What `race` gives in each round, by master. One with threads also runs without them."""
    entries = [
        ("cosim", "cosim", peers.ours, ssp, False),
        ("bare C loop", "fmpy", peers.bare_loop, ssp, False),
        ("libcosim", "libcosimpy", peers.libcosim, ssp, False),
        ("libcosim", "libcosimpy", peers.libcosim, peers.without_threads(ssp), False),
        ("ecos", "ecospy", peers.ecos, ssp, False),
        ("ecos", "ecospy", peers.ecos, ssp, True),
        ("FMPy loop", "fmpy", peers.fmpy_loop, ssp, False),
    ]
    names, ways = [], []
    with ExitStack() as stack:
        for name, package, *arguments in entries:
            if not find_spec(package):
                print(f"{name} is skipped: {package} is not installed")
                continue
            # A process each, so that no master's threads disturb another.
            pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
            names.append(name)
            ways.append(partial(pool.submit, race, *arguments, steps))
        results = np.array([[way().result() for way in ways] for _ in range(ROUNDS)])
    fastest = {}
    for k in np.argsort(np.median(results[:, :, 0], axis=0)):
        fastest.setdefault(names[k], results[:, k])
    return fastest


def against_peers(ssp: Path, steps: int = STEPS) -> None:
    results = race_in_turns(ssp, steps)
    print(f"{'master':14}{'us/step':>9}{'x real time':>13}{'set-up, ms':>12}{'bus, V':>12}")
    for name, rounds in results.items():
        cost, set_up, voltage = np.median(rounds, axis=0)
        print(f"{name:14}{cost * 1e6:9.2f}{STEP / cost:13.1f}{set_up * 1e3:12.0f}{voltage:12.5f}")
    voltages = {name: rounds[:, 2] for name, rounds in results.items()}
    same_calls = [voltages[name] for name in ("cosim", "bare C loop", "FMPy loop")]
    if np.ptp(same_calls) != 0 or np.ptp(list(voltages.values())) > 1e-4:
        sys.exit("the masters disagree, so their times mean nothing")
    for slower, faster, target in (
        ("libcosim", "cosim", "at least 3"),
        ("ecos", "cosim", "at least 5"),
        ("FMPy loop", "cosim", "at least 30"),
        ("cosim", "bare C loop", "at most 1.5"),
    ):
        if slower in results:
            ratios = results[slower][:, 0] / results[faster][:, 0]
            low, median, high = np.percentile(ratios, [25, 50, 75])
            spread = f"quartiles {low:.3g} and {high:.3g}"
            print(f"time of {slower} over {faster}: {verdict(median, target)}, {spread}")


def from_python(system: System, steps: int = 4000) -> None:
    name = peers.bus(system)
    expected = system.run(steps * STEP, record=[name])[name][1:]
    with system.start(steps * STEP) as simulation:

        def step() -> float:
            simulation.step()
            return float(simulation[name])

        seconds, values = timed(lambda: [step() for _ in range(steps)])
    same = "identical" if np.array_equal(values, expected) else "DIFFERENT"
    print(f"stepped from Python: {seconds / steps * 1e6:.1f} us/step, {same} results")


def copies(system: System, count: int) -> System:
    many = System(system.step, system.method)
    for k in range(count):
        for name, component in system.components.items():
            many.add(f"{k}.{name}", component.source, interface=component.interface.kind)
        for name, value in system.values.items():
            many.set(f"{k}.{name}", value)
        for connection in system.connections:
            many.connect(f"{k}.{connection.source}", f"{k}.{connection.target}")
    return many


def scaling(system: System) -> None:
    sizes = (1, STEPS), (1, 10 * STEPS), (10, STEPS)
    runs = (partial(copies(system, count).run, steps * STEP, record=[]) for count, steps in sizes)
    base, longer, wider = in_turns(*runs)
    print(f"10x the steps: {longer / base:.1f}x the time")
    print(f"10x the components: {wider / base:.1f}x the time")


def writing(folder: Path) -> None:
    """The system as `vllidc run` has it: Gauss-Seidel, with the plant as model exchange."""
    study, steps = load_study("load-step"), 5 * STEPS
    fmus = build_fmus(study, "embedded")
    assembly = study_start(study, fmus).assemble(study, fmus, as_written(study, study.controls))
    stream = partial(assembly.system.stream, steps * STEP, record=assembly.record)

    def write(path: Path) -> None:
        with trace_writer(path) as add:
            for chunk in stream():
                add(chunk)

    suffixes = ".npy", ".csv"
    writers = (partial(write, folder / f"trace{suffix}") for suffix in suffixes)
    alone, *totals = in_turns(lambda: sum(map(len, stream())), *writers)
    print(
        f"the study itself, recording {len(assembly.record)} signals: "
        f"{alone / steps * 1e6:.2f} us/step, {steps * STEP / alone:.1f}x real time"
    )
    for suffix, total in zip(suffixes, totals, strict=True):
        print(f"writing {suffix}: adds {total / alone - 1:.2f}x the simulation's time")


def streaming(label: str, output: Path, *arguments: object) -> None:
    """Run a command, and watch the resident memory of all its processes."""
    command = [sys.executable, "-m", "vllidc_fmu", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{label} failed")
    print(
        f"{label}: {output.stat().st_size / 1e9:.2f} GB in {time.perf_counter() - start:.0f} s, "
        f"memory {verdict(peak / 1e6, 'at most 300', ' MB')}"
    )
    output.unlink()


def main(minutes: float = 10) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ssp = export_system("load-step", folder / "load-step.ssp", compiler="embedded")
        print("The paper's load step")
        against_peers(ssp)
        print("A ring of 100 converters")
        ring = network(100, **next(iter(SHAPES.values())))
        against_peers(export_system(ring, folder / "ring.ssp", compiler="embedded"), 4000)
        from_python(read_ssp(ssp))
        scaling(read_ssp(ssp))
        writing(folder)
        stop, long = ("--stop", 60 * minutes), f"{minutes:g} simulated minutes"
        binary, table = folder / "trace.npy", folder / "trace.csv"
        streaming(f"{long}, vllidc cosim to .npy", binary, "cosim", ssp, *stop, "-o", binary)
        study = "load-step", "--compiler", "embedded"
        streaming(f"{long}, vllidc run to .csv", table, "run", *study, *stop, "--out", folder)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
