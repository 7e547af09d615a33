"""Whole commands, each in a new process, beside the release that had no native core."""

import argparse
import json
import statistics
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks import shared
from benchmarks.release import RELEASE, ROOT, FailedRunError, Run, checkout, python
from benchmarks.timing import parse_with_device

PANEL, FACTORS = "libor_swap_1995_2015", 10
SWAPS, US, CANADA = "libor_swap_1995_2007", "us_zero_weekly", "canada_zero_monthly"
# Every other model that the release has, with its panel and its factors. None leaves the model's own number.
MODELS: dict[str, tuple[str, int | None]] = {
    **{f"cascade-{kind}": (SWAPS, 5) for kind in ("free", "scaled", "sqrt", "quadratic", "premium", "sv")},
    **dict.fromkeys(("a0", "a1", "an", "q", "a0-3c", "a1-3c", "a3-3c", "q-3c"), (US, 3)),
    **dict.fromkeys(("essentially-affine", "dns", "afns"), (CANADA, None)),
    **dict.fromkeys(("nelson-siegel", "exponential-spline", "fourier"), (CANADA, None)),
}
USUAL = ("fit", "sweep", "report", "premia", "start", "afns")
LONG, LLF_TOLERANCE = 60, 0.01


def command(source: Path, *arguments: str | Path, cache: Path | None = None) -> Run:
    return python(source, "-m", "jaxcascade", *arguments, cache=cache)


def fit_of(panel: str, model: str, factors: int | None) -> list[str | Path]:
    return [
        "fit",
        shared.path(f"data/panels/{panel}.csv"),
        "--model",
        model,
        *["--factors", str(factors)] * bool(factors),
    ]


class Comparison:
    """This checkout and the release, which take turns. Each has a folder for its own saved fit and its own cache."""

    def __init__(self, release: Path, scratch: Path, rounds: int) -> None:
        self.rounds, self.missed = rounds, False
        self.folders = {source: Path(tempfile.mkdtemp(dir=scratch)) for source in (ROOT, release)}
        for source in self.folders:
            python(source, "-c", "import jaxcascade.report.writing")  # so that neither side waits for the disk

    def row(self, title: str, run: Callable[[Path], Run], target: Callable[[float], int] | None) -> list[Run]:
        """Print both sides' medians, and the target that follows from the release's seconds."""
        turns = [[run(source) for source in self.folders] for _ in range(self.rounds)]
        ours, theirs = sides = [_median(side) for side in zip(*turns, strict=True)]
        ratio, least = theirs.seconds / ours.seconds, target(theirs.seconds) if target else 0
        self.missed |= ratio < least
        verdict = f" Target {least}×{', MISSED' * (ratio < least)}" if least else ""
        print(
            f"{title}: {ours.seconds:.1f} s against {theirs.seconds:.1f} s at {RELEASE}, {ratio:.1f}×; "
            f"{ours.cpu:.1f} CPU-seconds against {theirs.cpu:.1f}, {theirs.cpu / ours.cpu:.1f}×.{verdict}",
            flush=True,
        )
        return sides

    def saved(self, source: Path) -> Path:
        """Return the fit that this side saved. Making it fills that side's cache."""
        if not (path := self.folders[source] / "fit.npz").exists():
            command(source, *fit_of(PANEL, "cascade", FACTORS), "--out", path, cache=path.with_name("cache"))
        return path

    def fit(self) -> None:
        fit = fit_of(PANEL, "cascade", FACTORS)
        self.row("fit from an empty cache", lambda source: command(source, *fit), lambda _: 3)
        self.row(
            "fit from a filled cache",
            lambda source: command(source, *fit, cache=self.saved(source).with_name("cache")),
            lambda _: 2,
        )

    def sweep(self) -> None:
        options = [*fit_of(PANEL, "cascade", FACTORS)[1:], "--expanding", str(len(shared.panel(PANEL).rates) - 51)]
        self.row("A first sweep of 52 windows", lambda source: command(source, "sweep", *options), None)

    def report(self) -> None:
        def run(source: Path) -> Run:
            return command(source, "report", self.saved(source), "--out", self.folders[source] / "report.html")

        self.row("A first report", run, lambda _: 5)

    def premia(self) -> None:
        self.row("A first premia", lambda source: command(source, "premia", self.saved(source)), lambda _: 5)

    def start(self) -> None:
        libraries, usage = (
            _median([python(ROOT, *arguments) for _ in range(3)])
            for arguments in (["-c", "import jax, pandas"], ["-m", "jaxcascade", "--help"])
        )
        print(f"import jax, pandas: {libraries.seconds:.2f} s; --help: {usage.seconds:.2f} s", flush=True)

    def model(self, name: str) -> None:
        panel, factors = MODELS[name]
        runs = self.row(
            f"A first fit of {name}",
            lambda source: command(source, *fit_of(panel, name, factors), "--json"),
            lambda seconds: 5 if seconds > LONG else 2,
        )
        ours, theirs = (json.loads(run.output)["llf"] for run in runs)
        is_lower = ours < theirs - LLF_TOLERANCE
        self.missed |= is_lower
        print(f"  llf {ours:.2f} against {theirs:.2f}{', LOWER' * is_lower}", flush=True)


def _median(runs: Sequence[Run]) -> Run:
    return Run(statistics.median(x.seconds for x in runs), statistics.median(x.cpu for x in runs), runs[0].output)


def main() -> int:
    known = list(dict.fromkeys([*USUAL, *MODELS, "models"]))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(known)}, which is every model; by default {', '.join(USUAL)}"
    )
    parser.add_argument("--rounds", type=int, default=1, help="how many times to run each side, for the median")
    options = parse_with_device(parser)
    if unknown := set(options.parts) - set(known):
        parser.error(f"unknown part {min(unknown)}")
    if options.rounds < 1:
        parser.error("--rounds must be 1 or more")
    parts = [one for part in options.parts or USUAL for one in (MODELS if part == "models" else [part])]
    with checkout() as release, tempfile.TemporaryDirectory() as scratch:
        comparison = Comparison(release, Path(scratch), options.rounds)
        for part in dict.fromkeys(parts):
            try:
                comparison.model(part) if part in MODELS else getattr(comparison, part)()
            except FailedRunError as error:  # the other parts still count
                comparison.missed = True
                print(error, flush=True)
    return int(comparison.missed)


if __name__ == "__main__":
    raise SystemExit(main())
