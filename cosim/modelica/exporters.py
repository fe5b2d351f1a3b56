"""Choosing an exporter, and building each model once."""

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import iterparse

from cosim.cache import Ingredient, cached, own_digest
from cosim.errors import InputError, naming, suggest
from cosim.files import StrPath, atomic
from cosim.master.archive import load_fmu, read_files
from cosim.master.binaries import libraries_for
from cosim.master.defects import warn_of_defects
from cosim.modelica import libraries, openmodelica
from cosim.modelica.interfaces import warn_of_poor_cosimulation
from cosim.native.compiler import THIS_PLATFORM, compiler_identity, platform_names

COMPILERS = ("auto", "openmodelica", "embedded")
TIMEOUT = 600.0

_CLASS_NAME = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Build:
    fmu: Path
    compiler: str  # never "auto"


@dataclass(frozen=True)
class Outline:
    """A model in other files, without the ``values`` of its settable variables.

    Its parts then differ less, and the embedded exporter compiles each kind of part only once.
    """

    files: Sequence[Path]
    values: Mapping[str, float]


def export_modelica(
    model: str,
    files: Sequence[StrPath] | StrPath,
    path: StrPath,
    *,
    compiler: str = "auto",
    platforms: Sequence[str] = (),
    timeout: float = TIMEOUT,
) -> Path:
    """Export a Modelica model as an FMI 2.0 FMU, for model exchange and co-simulation.

    Args:
        model: The class's full name.
        files: The .mo files and package folders that it needs.
        path: The FMU to write.
        compiler: "openmodelica", "embedded", or "auto" for OpenModelica whenever omc is found.
        platforms: Those to build for, such as "win64" or "all"; by default this one. For others,
            "auto" tries the embedded exporter first.
        timeout: Seconds after which OpenModelica is stopped.
    """
    sources = files if isinstance(files, Sequence) and not isinstance(files, str) else [files]
    with atomic(path) as scratch:
        built = build(model, sources, compiler, portable=True, platforms=platforms, timeout=timeout)
        shutil.copyfile(built.fmu, scratch)
    return Path(path)


def build(
    model: str,
    files: Sequence[StrPath],
    compiler: str = "auto",
    *,
    portable: bool = False,
    platforms: Sequence[str] = (),
    timeout: float = TIMEOUT,
    outline: Outline | None = None,
) -> Build:
    """The FMU in the cache. Only a ``portable`` one is meant for co-simulation too."""
    if not _CLASS_NAME.fullmatch(model):
        raise InputError(f"{model!r} is not the name of a Modelica class")
    sources, targets = [_source(file) for file in files], platform_names(platforms)
    travels, omc, fmu = targets != [THIS_PLATFORM], _omc(compiler), None
    if not omc or (travels and compiler == "auto"):
        try:  # OpenModelica's FMUs cannot take CVODE with them, and ours have their solver
            fmu = _embedded(model, outline or Outline(sources, {}), portable)
        except InputError:
            if not omc:
                raise
    used = "embedded" if fmu else "openmodelica"
    if not fmu:
        assert omc
        fmu = _openmodelica(omc, model, sources, portable and not travels, timeout)
        warn_of_defects(fmu.name, load_fmu(fmu).folder)
        if portable:
            warn_of_poor_cosimulation(fmu)
    return Build(_for_platforms(fmu, targets) if travels else fmu, used)


def _openmodelica(omc: Path, model: str, sources: list[Path], cvode: bool, timeout: float) -> Path:
    stamp = f"{omc} {omc.stat().st_mtime_ns} {omc.stat().st_size} {cvode} {THIS_PLATFORM}"
    return cached(
        _file_name(model),
        [model, *sources, stamp, Path(openmodelica.__file__), *libraries.mentioned(model, sources)],
        lambda path: openmodelica.export(omc, model, sources, path, cvode, timeout),
    )


def _embedded(model: str, outline: Outline, portable: bool) -> Path:
    interface = "both" if portable else "model-exchange"  # its solver is half of the compiling
    sources, values = list(outline.files), repr(outline.values)

    def export(path: Path) -> None:
        if not find_spec("rumoca"):
            raise InputError(
                "the embedded exporter needs Rumoca, which is not installed. It has no wheel for "
                "Intel Macs, macOS before 14 or Windows on ARM. Install OpenModelica and put omc "
                "on PATH, or elsewhere run `pip install rumoca==0.10.2`"
            )
        from cosim.modelica import embedded  # CasADi and Rumoca are slow to import

        try:
            embedded.export(model, sources, path, outline.values, interface)
        except InputError as error:
            raise InputError(f"{error}{libraries.needs_openmodelica(model, sources)}") from None

    exporter = own_digest("modelica", "export", "native")
    ingredients: list[Ingredient] = [
        model,
        interface,
        compiler_identity(),
        values,
        *sources,
        exporter,
    ]
    return cached(_file_name(model), ingredients, export)


def _for_platforms(fmu: Path, platforms: list[str]) -> Path:
    def write(path: Path) -> None:
        from cosim.export.fmu import write_archive

        files = {n: data for n, data in read_files(fmu).items() if not n.startswith("binaries/")}
        with naming(fmu.name):
            write_archive(path, files | libraries_for(load_fmu(fmu), platforms, lacking=False))

    return cached(fmu.name, [fmu, *platforms], write)


def _file_name(model: str) -> str:
    return f"{model.rpartition('.')[2]}.fmu"


def generation_tool(fmu: Path) -> str:
    """What the FMU says made it. Reading just that spares the import of FMPy."""
    folder = load_fmu(fmu).folder
    assert folder
    return _tool(folder)


@cache
def _tool(folder: Path) -> str:
    with (folder / "modelDescription.xml").open("rb") as file:
        _, root = next(iterparse(file, events=["start"]))
    return str(root.get("generationTool", "unknown"))


def _omc(compiler: str) -> Path | None:
    if compiler not in COMPILERS:
        raise InputError(f"unknown compiler {compiler!r}; {suggest(compiler, COMPILERS)}")
    omc = None if compiler == "embedded" else openmodelica.find_omc()
    if compiler == "openmodelica" and omc is None:
        raise InputError(
            "OpenModelica's omc is neither on PATH nor under $OPENMODELICAHOME; "
            "install it, or use --compiler embedded"
        )
    return omc


def _source(file: StrPath) -> Path:
    """A single file, or the folder of a package."""
    path = Path(file).absolute()
    if path.name == "package.mo":
        path = path.parent
    if not (path.is_file() or (path / "package.mo").is_file()):
        raise InputError(f"{file} is neither a Modelica file nor a folder with a package.mo")
    return path
