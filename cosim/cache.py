"""Build products, kept by the hash of what they were built from."""

import hashlib
import os
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import platformdirs
from filelock import FileLock

from cosim.errors import InputError
from cosim.files import atomic

Ingredient = str | bytes | Path


def cache_directory() -> Path:
    """``$VLLIDC_CACHE``, or the user's cache folder. Deleting it is always safe."""
    return Path(os.environ.get("VLLIDC_CACHE") or platformdirs.user_cache_dir("vllidc-fmu"))


def digest(ingredients: Iterable[Ingredient]) -> str:
    """Hash texts, and the contents of files and folders wherever they lie."""
    total = hashlib.sha256()
    for item in ingredients:
        data = _contents(str(item), item.is_dir()) if isinstance(item, Path) else item
        total.update(hashlib.sha256(data.encode() if isinstance(data, str) else data).digest())
    return total.hexdigest()[:24]


def _contents(path: str, is_folder: bool) -> str | bytes:
    """Without pathlib, which would take longer than the reading and hashing that each run does."""
    if not is_folder:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            return file.read()
    with os.scandir(path) as found:
        entries = sorted((e.name, e.path, e.is_dir()) for e in found if e.name != "__pycache__")
    return digest(part for name, at, folder in entries for part in (name, _contents(at, folder)))


@cache
def own_digest(*parts: str) -> str:
    """Of files and folders of this package, which do not change while it runs."""
    return digest(Path(__file__).parent / part for part in parts)


def cached(name: str, ingredients: Iterable[Ingredient], build: Callable[[Path], object]) -> Path:
    """The file ``name`` made from ``ingredients``; ``build(path)`` writes it the first time.

    Of several processes that ask at once, one builds and the others wait for it.
    """
    path = cache_directory().absolute() / digest(ingredients) / name
    if not path.is_file():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot use the build cache {cache_directory()}: {error.strerror}; "
                "set VLLIDC_CACHE to a writable folder"
            ) from None
        with FileLock(path.parent / "lock"):
            if not path.is_file():
                with atomic(path) as scratch:
                    build(scratch)
    return path
