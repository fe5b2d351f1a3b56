"""Faults that an FMU is known to have from the tool that made it."""

import logging
import re
from contextlib import suppress
from pathlib import Path

# OpenModelica packs this solver only if the model has a nonlinear loop. Since 1.26 it tests its
# first guess against the scale of an earlier solution, and then gives that earlier solution again.
_SOLVER = "sources/simulation/solver/nonlinearSolverHomotopy.c"
_SHORTCUT = re.compile(rb"->x, \w+->nlsx\);[^}]*assert = 0")

_checked: set[Path] = set()


def warn_of_defects(name: str, folder: Path | None) -> None:
    """Of the FMU that is unpacked in ``folder``, once in a process."""
    if not folder or folder in _checked:
        return
    _checked.add(folder)
    with suppress(OSError):
        if _SHORTCUT.search((folder / _SOLVER).read_bytes()):
            logging.getLogger("cosim").warning(
                "%s: it has a nonlinear loop, such as ideal diodes make, and this version of "
                "OpenModelica can leave one unsolved with no error. Export it with OpenModelica "
                "1.25, or check the result at a tighter tolerance.",
                name,
            )
