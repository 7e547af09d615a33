"""Running Python in a new process, with this checkout's package or the release that had no native core."""

import compileall
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT, RELEASE = Path(__file__).resolve().parents[1], "be39a9b"
NOT_CONVERGED = 1  # a command's exit status


class FailedRunError(Exception):
    """A process ended with an error, or was killed."""


class Run(NamedTuple):
    seconds: float
    cpu: float  # seconds, on all cores
    output: str


def python(source: Path, *arguments: str | Path, cache: Path | None = None) -> Run:
    """Run with the package in `source`, and by default an empty cache. -S keeps the editable install out."""
    with tempfile.TemporaryDirectory() as empty:
        path = os.pathsep.join([str(source), *(entry for entry in sys.path if entry.endswith("-packages"))])
        environment = os.environ | {"JAXCASCADE_CACHE": str(cache or empty), "PYTHONPATH": path}
        for name in ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"):  # a user's libraries have bytecode
            environment.pop(name, None)
        began, used = time.perf_counter(), _children_cpu()
        done = subprocess.run(
            [sys.executable, "-S", *arguments], env=environment, cwd=source, capture_output=True, text=True
        )
        run = Run(time.perf_counter() - began, _children_cpu() - used, done.stdout)
    if done.returncode and not (done.returncode == NOT_CONVERGED and done.stdout):
        raise FailedRunError(
            f"{' '.join(map(str, arguments))} ended with status {done.returncode} after {run.seconds:.0f} s, in "
            f"{source}:\n{done.stderr}"
        )
    return run


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


@contextlib.contextmanager
def checkout() -> Iterator[Path]:
    """Check the release out into a temporary folder. Both packages get their bytecode, as pip would give them."""
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch, RELEASE)
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, release], check=True)
        subprocess.run(["git", "-C", release, "checkout", "--quiet", RELEASE], check=True)
        for source in (ROOT, release):
            compileall.compile_dir(source / "jaxcascade", quiet=1)
        yield release
