"""Time the package, always as a ratio of two jobs in one run. The results replace ``speed.csv``."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import shbmeta
from shbmeta import ENROLLED_R, Study
from shbmeta.errors import MAX_ROWS
from shbmeta.review.reading.saving import write_whole

from . import cases, worlds
from .race import race, seconds

HERE = Path(__file__).parents[1]
COMMANDS = ("fit", "report")


@dataclass(frozen=True)
class Timing:
    """A row of the results: the seconds of a job (``after``), and of its yardstick (``before``).

    ``megabytes`` is the job's peak allocation. The three counts are those of a :class:`Race`.
    """

    part: str
    case: str
    before: float
    after: float
    ratio: float
    compared: float = np.nan
    agreed: float = np.nan
    converged: float = np.nan
    megabytes: float = np.nan


def _timing(part: str, case: str, before: float, after: float) -> Timing:
    return Timing(part, case, before, after, ratio=after / before)


def _peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def _growth(case: str, small: Callable[[], object], large: Callable[[], object]) -> Timing:
    """The times of a job and of a larger one, and the larger one's peak allocation."""
    timing = _timing("growth", case, seconds(small, repeats=2), seconds(large, repeats=1))
    return replace(timing, megabytes=_peak_megabytes(large))


def races(replicates: int) -> Iterator[Timing]:
    """``fit`` against solving each replicate by itself. Here the ratio is how many times faster."""
    designs = dict(cases.designs())
    del designs["Scores"]  # it has a closed form
    median_alone = designs["Mehlum"].design.replace(baseline_iqr=None)
    designs["Median alone"] = replace(designs["Mehlum"], design=median_alone, r=0.3)
    for name, case in designs.items():
        found = race(case.design, case.r, replicates)
        yield Timing(
            part="race",
            case=name,
            before=found.one_by_one,
            after=found.together,
            ratio=found.one_by_one / found.together,
            compared=found.compared,
            agreed=found.agreed,
            converged=found.converged,
        )


def _enlarged(study: Study, times: int) -> Study:
    counts = ("n_exp", "events_exp", "n_con", "events_con", "baseline_n", "baseline_events")
    return study.replace(**{name: times * study.columns[name] for name in counts})


def larger_fits(replicates: int) -> Iterator[Timing]:
    """``fit`` with more rows, more replicates and more participants."""
    shipped = list(shbmeta.trials())
    copies = []
    for copy in range(10):
        copies += [study.replace(study=f"{study.study} copy {copy}") for study in shipped]
    default = cases.designs()["Default"].design

    def fitting(studies: Sequence[Study], count: int = replicates) -> Callable[[], object]:
        return partial(shbmeta.fit, studies, 0.3, count)

    yield _growth("10 times the rows", fitting(shipped), fitting(copies))
    yield _growth("10 times the replicates", fitting(shipped), fitting(shipped, 10 * replicates))
    thousands, millions = _enlarged(default, 10**3), _enlarged(default, 10**6)
    yield _growth("1,000 times the participants", fitting([thousands]), fitting([millions]))


def simulated_trials(count: int) -> list[Study]:
    """Trials of unequal sizes, risks and windows, whose effects vary."""
    drawn: list[Study] = []
    while len(drawn) < count:
        drawn += worlds.draw("Unequal, effects vary", len(drawn) // 10)
    return [study.replace(study=f"Simulated {i + 1}") for i, study in enumerate(drawn[:count])]


def _recommended(studies: Sequence[Study]) -> object:
    result = shbmeta.relative_risk(studies)
    return result.estimate, result.prediction


def _fit_and_pool(studies: Sequence[Study], method: str, replicates: int) -> object:
    effects = shbmeta.fit(studies, ENROLLED_R, replicates, population="enrolled")
    return shbmeta.pool(effects, "log_rr", "random", method=method)


def whole_reviews(replicates: int) -> Iterator[Timing]:
    """The three ways to pool 20 trials, and the recommended relative risk of many more."""
    twenty = simulated_trials(20)
    two_stages = seconds(partial(_fit_and_pool, twenty, "gls", replicates))
    likelihood = seconds(partial(_fit_and_pool, twenty, "likelihood", 0))
    yield _timing("review", "Likelihood", two_stages, likelihood)

    effects = shbmeta.fit(twenty, ENROLLED_R, 0, population="enrolled")
    pooling_alone = seconds(partial(shbmeta.pool, effects, "log_rr", "random", method="likelihood"))
    recommended = seconds(partial(_recommended, twenty))
    yield _timing("review", "Recommended", pooling_alone, recommended)

    for count in (20, 100, 300):
        work = partial(_recommended, simulated_trials(count))
        timing = _timing("relative_risk", str(count), recommended, seconds(work, repeats=2))
        yield replace(timing, megabytes=_peak_megabytes(work))


def _check(path: Path) -> str:
    return str(shbmeta.check(path))


def checks(replicates: int) -> Iterator[Timing]:
    """``check`` against ``fit`` on a file of 1,000 rows, and ``check`` up to the limit of rows."""
    table = shbmeta.read(simulated_trials(MAX_ROWS)).table.assign(outcome="self-harm")
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for count in (1000, MAX_ROWS // 2, MAX_ROWS):
            paths[count] = Path(folder, f"{count}.csv")
            table.head(count).to_csv(paths[count], index=False)

        thousand = seconds(partial(_check, paths[1000]), repeats=3)
        fit = seconds(partial(shbmeta.fit, paths[1000], replicates=replicates), repeats=1)
        yield _timing("review", "Check", fit, thousand)
        for count, path in paths.items():
            work = partial(_check, path)
            timing = _timing("check", str(count), thousand, seconds(work, repeats=2))
            yield replace(timing, megabytes=_peak_megabytes(work))


def _command_seconds(checkout: Path, *arguments: str) -> float:
    """Seconds on the clock for one run of a checkout's command, with Python's start."""
    command = [sys.executable, "-m", "shbmeta", *arguments]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


def commands(replicates: int, earlier: Path | None) -> Iterator[Timing]:
    """The report against the fit alone, and each against that of an ``earlier`` checkout.

    The runs take turns, so that a change in the machine's load falls on all of them alike.
    """
    ours: dict[str, list[float]] = {name: [] for name in COMMANDS}
    theirs: dict[str, list[float]] = {name: [] for name in COMMANDS}
    for _ in range(3):
        for name in COMMANDS:
            arguments = (name, "trials", f"--replicates={replicates}")
            ours[name].append(_command_seconds(HERE, *arguments))
            if earlier is not None:
                theirs[name].append(_command_seconds(earlier, *arguments))
    yield _timing("review", "Report", min(ours["fit"]), min(ours["report"]))
    if earlier is not None:
        for name in COMMANDS:
            yield _timing("earlier", f"shbmeta {name} trials", min(theirs[name]), min(ours[name]))


def measurements(replicates: int, earlier: Path | None = None) -> Iterator[Timing]:
    """Every row of the results file."""
    yield from races(replicates)
    yield from larger_fits(replicates)
    yield from whole_reviews(replicates)
    yield from checks(replicates)
    yield from commands(replicates, earlier)


def _version_of(checkout: Path) -> str:
    """Such as "shbmeta 0.2.0"."""
    command = [sys.executable, "-m", "shbmeta", "--version"]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True).strip()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m evidence.benchmark", description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument(
        "--against", type=Path, metavar="FOLDER", help="also time the commands of this checkout"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).with_name("speed.csv"))
    args = parser.parse_args()
    if args.against is not None and not (args.against / "shbmeta" / "__main__.py").is_file():
        parser.error(f"--against: {args.against} is no checkout. Give the folder above shbmeta/.")

    rows = []
    for one in measurements(args.replicates, args.against):
        times = f"{one.before:8.3f} s {one.after:8.3f} s"
        print(f"{one.part:14}{one.case:30}{times}  ratio {one.ratio:.3g}", flush=True)
        rows.append(asdict(one))
    table = pd.DataFrame(rows).assign(
        replicates=args.replicates,
        machine=f"{platform.machine()} {platform.system()}, Python {platform.python_version()}",
        earlier="" if args.against is None else _version_of(args.against),
    )
    write_whole(args.output, table.to_csv(index=False, float_format="%.4g").encode())


if __name__ == "__main__":
    main()
