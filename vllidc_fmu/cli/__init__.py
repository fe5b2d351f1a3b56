"""The ``vllidc`` command. Each sub-command is a module with ``add_arguments`` and ``run``."""

import argparse
import io
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from cosim._version import __version__
from cosim.collector import collect_less, without_collection
from cosim.errors import InputError, SimulationError

# Only the chosen command's module is imported, so that the others cost nothing.
_COMMANDS = {
    "run": "co-simulate a study, and write its trace, figure and report",
    "studies": "list the built-in studies, or copy one to edit",
    "export": "write an FMU, an SSP package or a Modelica model for another tool",
    "export controller": "the controller, as an FMU",
    "export plant": "a study's plant, as an FMU",
    "export system": "a study's plant, controllers and events, as an SSP package",
    "export model": "a study's plant, as Modelica to open in OMEdit",
    "cosim": "co-simulate any .fmu, .ssp or .ssd",
    "compare": "hold a trace against a reference, inside a tolerance tube",
    "check": "run a folder of checks, or replay the reference data inside an FMU",
    "paper": "rerun everything that the paper reports, and write a report",
    "impedance": "the impedance of a source or a bus, passivity, and the stability limit",
    "tune": "tune a study to its requirements, or apply the paper's rules to one converter",
    "sweep": "run a study over a grid of values, or over random tolerances",
    "size": "find the least bus capacitance that meets a study's requirements",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 when done or passed, 1 when a check or a run failed, 2 when the input was wrong."""
    words = list(sys.argv[1:] if argv is None else argv)
    with without_collection():
        arguments = _parser(words).parse_args(words)
        if argv is None:
            _own_the_process()
    try:
        return int(arguments.handler(arguments))
    except InputError as error:
        return _fail(error, 2)
    except SimulationError as error:
        return _fail(error, 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def _own_the_process() -> None:
    collect_less()
    # A CI job that is cancelled should clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe lacks most of Unicode
        sys.stdout.reconfigure(errors="backslashreplace")


def _parser(words: list[str]) -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="vllidc", description="Co-simulate DC microgrids under VLL-IDC droop control."
    )
    root.add_argument("--version", action="version", version=f"vllidc-fmu {__version__}")
    groups = {"": root.add_subparsers(metavar="COMMAND", required=True)}
    for command, summary in _COMMANDS.items():
        group, _, name = command.rpartition(" ")
        parser = groups[group].add_parser(name, help=summary, description=summary)
        path = command.split()
        if any(other.startswith(f"{command} ") for other in _COMMANDS):
            groups[command] = parser.add_subparsers(metavar="WHAT", required=True)
        elif words[: len(path)] == path:
            module = import_module(f"{__name__}.{'_'.join(path)}")
            module.add_arguments(parser)
            parser.set_defaults(handler=module.run)
    return root


def _fail(reason: object, status: int) -> int:
    print(f"vllidc: {reason}", file=sys.stderr)
    return status
