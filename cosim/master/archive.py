"""Unpacking archives from other people, safely and once, and finding what an FMU holds."""

from __future__ import annotations

import os
import pickle
import re
import shutil
import stat
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING
from xml.parsers import expat

from cosim.cache import cached, digest
from cosim.collector import without_collection
from cosim.errors import InputError, naming
from cosim.files import StrPath
from cosim.master.binaries import runnable
from cosim.master.description import read_description, summarise
from cosim.master.ports import Model

if TYPE_CHECKING:
    from fmpy.model_description import ModelDescription

MOST_BYTES = 2**30  # of an archive, packed or unpacked
MOST_XML_BYTES = 2**27
MOST_FILES = 50_000

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def load_fmu(path: StrPath) -> Model:
    """Check and unpack an FMU, unless that has been done for the same content."""
    with naming(path):
        whole = (path if isinstance(path, Path) else Path(path)).absolute()
        model = _load(whole, _fingerprint(whole), os.environ.get("VLLIDC_CACHE"))
        if model.folder and model.folder.is_dir():
            return model
    _load.cache_clear()  # the cache has been deleted
    return load_fmu(path)


def describe(path: StrPath) -> ModelDescription:
    """FMPy's model description of an FMU, which need not have a binary for this platform."""
    with naming(path):
        _fingerprint(Path(path))
        return read_description(_unpack_fmu(Path(path)))


def unpack(path: Path) -> Path:
    """The folder in the cache that holds the files of a ZIP archive, after checking them."""
    _fingerprint(path)
    with _open(path) as archive:
        _check_members(archive.infolist())

        def extract(marker: Path) -> None:
            _extract(archive, marker.with_name("files"))

        marker = cached("unpacked", ["archive", path], extract)
        if not marker.with_name("files").is_dir():
            extract(marker)
    return marker.with_name("files")


def check_xml(path: Path) -> dict[str, str]:
    """The root's attributes, unless the file is huge or has entities, which could read others."""

    def refuse(*_: object) -> None:
        raise InputError(f"{path.name} has a DOCTYPE; XML entities are not allowed")

    def stop(_name: str, attributes: dict[str, str]) -> None:
        root.update(attributes)
        raise StopIteration

    if path.stat().st_size > MOST_XML_BYTES:
        raise InputError(f"{path.name} is larger than the limit of {MOST_XML_BYTES >> 20} MiB")
    root: dict[str, str] = {}
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = stop
    try:
        with path.open("rb") as file, suppress(StopIteration):
            parser.ParseFile(file)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{path.name} is not well-formed XML: {error}") from None
    return root


def _fingerprint(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is not a file")
    if status.st_size > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES >> 20} MiB")
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=256)
@without_collection()
def _load(path: Path, fingerprint: object, cache: object) -> Model:
    folder = _unpack_fmu(path)

    def build(summary: Path) -> None:
        summary.write_bytes(pickle.dumps(summarise(read_description(folder))))

    # With the summary kept, later processes need not import FMPy or validate again.
    summary = cached("model.pickle", [folder.parent.name, _summary_format()], build)
    model: Model = pickle.loads(summary.read_bytes())
    return replace(model, folder=folder, interfaces=runnable(model, folder))


@cache
def _summary_format() -> str:
    modules = ("master/description", "master/ports", "master/units", "export/units")
    return digest(Path(__file__).parents[1] / f"{module}.py" for module in modules)


def _unpack_fmu(path: Path) -> Path:
    folder = unpack(path)
    if not (folder / "modelDescription.xml").is_file():
        raise InputError("it is not an FMU: there is no modelDescription.xml at its top")
    if (build_description := folder / "sources" / "buildDescription.xml").is_file():
        check_xml(build_description)
    version = check_xml(folder / "modelDescription.xml").get("fmiVersion", "of no stated version")
    if not re.fullmatch(r"2\.0|3(\.\d+)+", version):
        raise InputError(f"FMI {version} is not supported; export it as FMI 2.0 or 3.0")
    return folder


def _open(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except _DAMAGE:
        raise InputError("it is corrupt, or not a ZIP archive") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    if len(members) > MOST_FILES:
        raise InputError(f"it holds {len(members)} files, and the limit is {MOST_FILES}")
    # Reading a member never gives more than its stated size.
    if (size := sum(member.file_size for member in members)) > MOST_BYTES:
        raise InputError(f"it unpacks to {size >> 20} MiB, and the limit is {MOST_BYTES >> 20} MiB")
    for member in members:
        name = member.filename = member.filename.replace("\\", "/")  # as some Windows tools write
        if name.startswith("/") or ":" in name or ".." in name.split("/"):
            raise InputError(f"the path {name!r} in it escapes the archive")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{name!r} in it is corrupt, or compressed by other means than deflate"
            )


def _extract(archive: zipfile.ZipFile, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)  # what an interrupted attempt has left
    try:
        folder.mkdir()
        archive.extractall(folder, archive.infolist())
    except (*_DAMAGE, OSError) as error:
        shutil.rmtree(folder, ignore_errors=True)
        cause = error.strerror if isinstance(error, OSError) else None
        raise InputError(f"cannot unpack it: {cause or f'it is corrupt ({error})'}") from None
    for program in folder.glob("binaries/*/*"):
        program.chmod(0o755)  # some FMUs start a server that they carry


def read_files(path: Path) -> dict[str, bytes]:
    """What an archive holds, by name, to write a changed copy."""
    with _open(path) as archive:
        _check_members(archive.infolist())
        return {m.filename: archive.read(m) for m in archive.infolist() if not m.is_dir()}
