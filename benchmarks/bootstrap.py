"""How long do 500 refits of a weekly ten-factor cascade take, and the profiles of all its parameters?"""

import argparse
import functools
import warnings

import jaxcascade as jc
from benchmarks import shared
from benchmarks.timing import parse_with_device, timed

PANEL, DRAWS, TARGET = "libor_swap_1995_2015", 500, 60


def main() -> int:
    parse_with_device(argparse.ArgumentParser(description=__doc__))
    warnings.simplefilter("ignore", jc.JaxcascadeWarning)
    result, slowest = jc.fit(jc.Cascade(10), shared.panel(PANEL), bounds={"theta": (0, None)}), 0.0
    print(f"Covariance: {result.cov_name}\n{result.conf_int().assign(estimate=result.params).T}")
    for options in ({"method": "profile"}, *({"method": "bootstrap", "resample": x} for x in ("simulate", "blocks"))):
        draws = {"draws": DRAWS} if "resample" in options else {}
        table, seconds = timed(functools.partial(result.conf_int, **options, **draws))
        print(f"\n{', '.join(options.values())}: {seconds:.1f} s, with any compilation\n{table.T}", flush=True)
        print(*table.attrs["notes"], sep="\n")
        slowest = max(slowest, seconds)
    return int(slowest > TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
