"""Check that the installed command reaches the golden optimum on the backend that is named as the argument."""

import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

PANEL = "libor_swap_1995_2015"


def main(backend: str) -> None:
    shared = Path(os.environ.get("JAXCASCADE_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared")
    cases = json.loads((shared / "golden/optima.json").read_text())
    golden = next(case for case in cases if (case["model"], case["factors"], case["panel"]) == ("cascade", 10, PANEL))
    command = [sys.executable, "-m", "jaxcascade", "fit", shared / f"data/panels/{PANEL}.csv", "--json", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"JAXCASCADE_CACHE": ""})
    assert done.returncode == 0, done.stderr
    result, notes = json.loads(done.stdout), [line for line in done.stderr.splitlines() if "slower" in line]
    print(f"Python {sys.version.split()[0]}, JAX {version('jax')}, {result['backend']}: {result['llf']:.2f}", *notes)
    assert result["backend"] == backend
    assert result["llf"] > golden["loglik"] - 0.01
    assert ["install GCC or clang" in note for note in notes] == [True] * (backend == "xla"), done.stderr


if __name__ == "__main__":
    main(sys.argv[1])
