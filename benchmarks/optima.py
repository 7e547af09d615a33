"""Does the default search reach every best known optimum?"""

import time
import warnings

import jaxcascade as jc
from benchmarks import shared

TOLERANCE = 0.5


def main() -> int:
    warnings.simplefilter("ignore", jc.BoundWarning)
    cases, reached = shared.golden("optima"), 0
    print(f"{'panel':<22}{'n':>3}{'best known':>12}{'found':>12}{'gain':>8}{'hits':>7}  converged  seconds")
    for case in cases:
        began = time.perf_counter()
        result = jc.fit(jc.Cascade(case["factors"]), shared.panel(case["panel"]), bounds=shared.bounds(case))
        seconds = time.perf_counter() - began
        gain = result.llf - case["loglik"]
        reached += gain > -TOLERANCE and result.converged
        print(
            f"{case['panel']:<22}{case['factors']:>3}{case['loglik']:>12.2f}{result.llf:>12.2f}{gain:>+8.2f}"
            f"{result.modes['starts'][0]:>4}/{result.starts}  {result.converged!s:<9}{seconds:>9.1f}",
            flush=True,
        )
    print(f"{reached} of {len(cases)} converged within {TOLERANCE}. The seconds include compilation.")
    return int(reached < len(cases))


if __name__ == "__main__":
    raise SystemExit(main())
