"""Building and running networks of 100 and 1,000 converters, and what a warm command costs.

python benchmarks/networks.py [--against CHECKOUT] [--sizes 100 1000] [--shapes NAME] [--rounds N]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

STOP, STEP = 0.2, 50e-6
BOOST = {"type": "boost", "V_in": 200.0, "L_f": 2.2e-3, "C_f": 250e-6, "R_f": 0.2}
SHAPES = {
    "ring, 50 mOhm + 20 uH": {"cable": {"R": 0.05, "L": 20e-6}},
    "ring, 1 mOhm": {"cable": {"R": 1e-3}},
    "one bus, 30 mOhm ESR": {"r_C": 0.03},
    "tree, 0.15 Ohm + 20 uH": {"cable": {"R": 0.15, "L": 20e-6}, "tree": True},
}


def network(n, cable=None, r_C=0.0, tree=False):
    """n boosts and n constant-power loads: on one bus, or a ring or binary tree of such cables."""
    from vllidc_fmu import Study

    place = [f"b{k if cable else 0}" for k in range(n)]
    ends = {k: (k - 1) // 2 if tree else k - 1 for k in range(tree, n if cable else 0)}
    return Study(
        stop=STOP,
        buses={bus: {} for bus in place},
        sources={f"s{k}": BOOST | {"bus": place[k], "r_C": r_C} for k in range(n)},
        cables={f"c{k}": cable | {"from": place[j], "to": place[k]} for k, j in ends.items()},
        loads={f"l{k}": {"type": "constant-power", "bus": place[k], "P": 1e3} for k in range(n)},
        events=[{"time": 0.02, "set": {f"l{k}.P": 3e3 for k in range(0, n, 3)}}],
    )


def serve():
    """Run each study that is asked for, and answer with processor time, memory and voltages."""
    from vllidc_fmu import load_study, run

    for line in sys.stdin:
        shape, n, stop, first = json.loads(line)
        if first and (wired := sys.modules.get("vllidc_fmu.simulation.assembly")):
            wired._remembered.cache_clear()
        study = network(n, **SHAPES[shape]) if n else load_study(shape)  # afresh, as in a tuning
        before = time.process_time() + sum(os.times()[2:4])  # the compiler is a child
        trace = run(study, stop=stop, compiler="embedded").trace
        seconds = time.process_time() + sum(os.times()[2:4]) - before
        print(json.dumps([seconds, peak_bytes(), trace[trace.names[0]].tolist()]), flush=True)
        del trace


def peak_bytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    kinds = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * sum(resource.getrusage(kind).ru_maxrss for kind in kinds)


def start(checkout, stack):
    """A process that runs that checkout's code, with a cache that is cold but for the laws."""
    cache = stack.enter_context(tempfile.TemporaryDirectory())
    command = [sys.executable, "-c", "import networks; networks.serve()"]
    path = os.pathsep.join(map(str, (Path(checkout).absolute(), Path(__file__).absolute().parent)))
    env = os.environ | {"PYTHONPATH": path, "VLLIDC_CACHE": cache, "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = stack.enter_context(subprocess.Popen(command, env=env, cwd=cache, **pipes))

    def ask(shape, n, stop, first=False):
        print(json.dumps([shape, n, stop, first]), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    ask("load-step", 0, STEP)
    ask(next(iter(SHAPES)), 12, STEP)
    return ask


def measure(entries, shape, rounds):
    """For each process and size: its figures, its memory and its voltages.

    A run of one period is all set-up. A shared machine's speed jumps within a run, so the least
    time would favour the shortest run. The entries take turns instead, and the means count.
    """
    builds = [ask(shape, n, STEP) for ask, n in entries]
    kinds = (STOP, True), (STEP, False), (STOP, False)
    turns = [[[ask(shape, n, *k) for ask, n in entries] for k in kinds] for _ in range(rounds)]
    first, short, whole = np.mean([[[r[0] for r in kind] for kind in t] for t in turns], axis=0)
    built = np.array([build[0] for build in builds]) - short
    voltages = [np.array(result[2]) for result in turns[-1][-1]]
    figures = np.column_stack([built, first, whole, short, (whole - short) / (STOP / STEP) * 1e6])
    return zip(figures, (build[1] / 1e9 for build in builds), voltages, strict=True)


def scaling(sizes, against, shapes, rounds):
    print("Targets: 100 converters build and run 3x as fast as release 0.1 did; 1,000 build in")
    print("under 100 s and 2 GB, and take at most 12x the time per step")
    columns = "build/s", "first/s", "run/s", "set-up/s", "us/step"
    print(f"{'':30}{''.join(f'{name:>9}' for name in columns)}{'GB':>6}", flush=True)

    def show(label, figures, end=""):
        print(f"{label:30}{''.join(f'{figure:9.3g}' for figure in figures)}{end}", flush=True)

    for shape in shapes:
        with ExitStack() as stack:
            own = sizes if shape in SHAPES else [0]
            entries = [(start(Path(__file__).parents[1], stack), n) for n in own]
            entries += [(start(against, stack), own[0])] if against else []
            (first, memory, voltage), *others = measure(entries, shape, rounds)
        show(f"{shape}, {own[0] or 4}", first, f"{memory:6.2f}")
        for k, (figures, memory, other) in enumerate(others, 1):
            ours = k < len(own)
            show(f"  {own[k]}" if ours else "  the other checkout", figures, f"{memory:6.2f}")
            apart = "" if ours else f"  {abs(other - voltage).max() * 1e3:.2g} mV apart"
            show("    over the first", figures / first, apart)


def commands(folder):
    def best(*arguments):
        command, times = [sys.executable, *arguments], []
        for _ in range(5):
            began = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - began)
        return min(times)

    print("\nTargets: --help under 0.3 s, run under 3 s, paper under 30 s")
    bare = best("-c", "pass")
    embedded = "--compiler", "embedded"
    for words in (["--help"], ["run", *embedded], ["paper", *embedded]):
        taken = best("-m", "vllidc_fmu", *words)
        print(f"vllidc {words[0]:8}{taken:6.2f} s, {taken / bare:.0f} times Python's own start")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--against", help="a checkout of another version, to take turns with")
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--no-commands", action="store_true")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    options = parser.parse_args()
    scaling(options.sizes, options.against, ["load-step", *options.shapes], options.rounds)
    if not options.no_commands:
        with tempfile.TemporaryDirectory() as scratch:
            commands(scratch)
