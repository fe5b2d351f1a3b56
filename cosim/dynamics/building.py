"""Building each law's open FMU once."""

from functools import cache
from pathlib import Path

from cosim._version import __version__
from cosim.cache import Ingredient, cached, digest, own_digest
from cosim.export import python
from cosim.export.law import Law
from cosim.export.sources import law_modules
from cosim.native.compiler import compiler_identity


def open_fmu(law: type[Law], package: Path | None = None) -> Path:
    """The law's FMU for this machine, which `Ticks` can evaluate and a `Rest` can start.

    A ``package`` folder that holds all of the law's source spares the search for it.
    """

    def build(path: Path) -> None:
        from cosim.dynamics.opening import build_open_fmu  # CasADi is slow to import

        build_open_fmu(python._model(python._unstarted(law)), path)

    ingredients: list[Ingredient] = [__version__, compiler_identity()]
    ingredients += [own_digest("dynamics/opening.py", "dynamics/ticks.c", "export")]
    ingredients += [law.__qualname__, repr(law.variables())]
    if package:
        ingredients += [_as_imported(package)]
    elif modules := law_modules(law):
        ingredients += modules.values()
    else:
        from cosim.export.program import Program

        ingredients += [Program(python._model(python._unstarted(law))).header()]
    return cached(f"{law.__name__}.fmu", ingredients, build)


@cache
def _as_imported(package: Path) -> str:
    return digest([package])
