"""Export through OpenModelica, in a process tree that can be stopped whole."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cosim.errors import InputError
from cosim.modelica.libraries import offline_environment, remedy

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"})


def quoted(text: str) -> str:
    """``text`` as a Modelica string literal."""
    return f'"{text.translate(_ESCAPES)}"'


def find_omc() -> Path | None:
    found = shutil.which("omc")
    if not found and (home := os.environ.get("OPENMODELICAHOME")):
        found = shutil.which("omc", path=Path(home, "bin"))
    return Path(found).absolute() if found else None


def export(
    omc: Path, model: str, files: Sequence[Path], path: Path, cvode: bool, timeout: float
) -> None:
    """Without ``cvode``, the FMU's own doStep is one forward-Euler step."""
    prefix = model.rpartition(".")[2]
    with tempfile.TemporaryDirectory(prefix="cosim-omc-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        expressions = ['setCommandLineOptions("--fmiFlags=s:cvode")'] if cvode else []
        expressions += load_expressions([_plainly_named(file, folder) for file in files])
        if (top := model.partition(".")[0]) != model:  # else its experiment would be overlooked
            expressions.append(f"if not existClass({top}) then loadModel({top}); end if")
        expressions.append(
            f'buildModelFMU({model}, version="2.0", fmuType="me_cs", fileNamePrefix="{prefix}", '
            'platforms={"static"})'
        )
        report = evaluate(omc, expressions, folder, timeout)
        built = folder / f"{prefix}.fmu"
        if not built.is_file():  # omc exits with 0 after errors too
            advice = remedy(report, files)
            raise InputError(f"OpenModelica could not export {model}:\n{report}{advice}")
        shutil.copyfile(built, path)


def _plainly_named(source: Path, folder: Path) -> Path:
    """omc pastes a source's path into C as it is, so give it a copy if that would break."""
    if quoted(source.as_posix())[1:-1] == source.as_posix():
        return source
    copy = Path(tempfile.mkdtemp(dir=folder), re.sub(r"[^\w.]", "_", source.name))
    return Path(shutil.copytree(source, copy) if source.is_dir() else shutil.copy(source, copy))


def load_expressions(files: Sequence[Path]) -> list[str]:
    entries = (file / "package.mo" if file.is_dir() else file for file in files)
    return [f"loadFile({quoted(entry.as_posix())})" for entry in entries]


def evaluate(omc: Path, expressions: Sequence[str], folder: Path, timeout: float) -> str:
    """Evaluate scripting expressions in ``folder``, and return omc's replies and messages."""
    expressions = [f"cd({quoted(folder.as_posix())})", *expressions]
    # In one request, or OMPython takes the messages first, rewords errors and drops warnings.
    expressions = [f"{expression};\ngetErrorString()" for expression in expressions]
    binaries = omc.resolve().parent
    # omc refuses to serve root, and OMPython finds only HOME/bin/omc. A script always works.
    if (hasattr(os, "geteuid") and os.geteuid() == 0) or binaries.name != "bin":
        script = folder / "export.mos"
        script.write_text("".join(f"{e};\n" for e in expressions), "utf-8")
        command = [str(omc), script.name]
    else:
        session = Path(__file__).with_name("omc_session.py")
        command = [
            sys.executable,
            "-P",
            str(session),
            str(binaries.parent),
            json.dumps(expressions),
        ]
    replies = _run(command, binaries, folder, timeout).splitlines()
    silent = {"", '""', '"', "true", folder.as_posix(), quoted(folder.as_posix())}
    return "\n".join(line.removeprefix('"') for line in replies if line not in silent)


def _run(command: list[str], binaries: Path, folder: Path, timeout: float) -> str:
    log = folder / "replies.log"  # a pipe would stay open for as long as any grandchild lives
    env = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))
    env |= offline_environment(folder) | {"PYTHONIOENCODING": "utf-8"}
    # In a conda environment that is not active, the compiler that omc calls by name lies beside it.
    env["PATH"] = os.pathsep.join([*os.get_exec_path(), str(binaries)])
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise InputError(
                f"OpenModelica timed out after {timeout:g} s and was stopped"
            ) from None
        finally:
            _kill_tree(process.pid)
            process.wait()
    return log.read_text(encoding="utf-8", errors="replace")


def _kill_tree(pid: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
