"""Rerun the simulation studies on all cores, and rewrite their results files."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from shbmeta.review.reading.saving import write_whole

from . import experiments, recommended, reviews, worlds

STUDIES = ("recommended", "reviews", "trials")


def save(results: pd.DataFrame, path: Path) -> None:
    """Write results to five significant digits."""
    write_whole(path, results.to_csv(index=False, float_format="%.5g").encode())


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m evidence", description=__doc__)
    parser.add_argument("--only", choices=STUDIES, help="run one of the three studies")
    parser.add_argument("--trials", type=int, default=1000, help="single trials in each cell")
    parser.add_argument("--replicates", type=int, default=500, help="bootstrap replicates of each")
    parser.add_argument("--reviews", type=int, help="at most this many reviews in each world")
    parser.add_argument("--cores", type=int, help="use this many cores, and not all")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path(__file__).with_name("results.csv"),
        help="the file for single trials; recommended.csv and reviews.csv are written beside it",
    )
    return parser.parse_args()


def main() -> None:
    args = _arguments()
    wanted = STUDIES if args.only is None else (args.only,)
    with ProcessPoolExecutor(args.cores) as cores:

        def mapper(work: Callable[..., pd.DataFrame], tasks: Sequence) -> Iterable[pd.DataFrame]:
            return tqdm(cores.map(work, tasks), total=len(tasks), desc=work.__module__)

        if "recommended" in wanted:
            results = recommended.run(worlds.all_worlds(), args.reviews, mapper)
            save(results, args.output.with_name("recommended.csv"))
        if "reviews" in wanted:
            results = reviews.run(worlds.worlds(), args.reviews, mapper)
            save(results, args.output.with_name("reviews.csv"))
        if "trials" in wanted:
            results = experiments.run(experiments.all_cells(), args.trials, args.replicates, mapper)
            save(results.assign(replicates=args.replicates), args.output)


if __name__ == "__main__":
    main()
