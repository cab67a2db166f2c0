"""The ``shbmeta`` command.

Each subcommand imports what it needs when it runs. So ``--help`` is quick, and Ctrl-C while pandas
and SciPy load ends the command as quietly as at any other time.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..version import __version__

if TYPE_CHECKING:
    from ..estimation.effects import Effects
    from ..study.studies import Studies

_DONE, _NEEDS_THE_USER, _BAD_INPUT, _INTERRUPTED = 0, 1, 2, 130
_SHIPPED = ("trials", "examples")
_PAPERS_RS = [0.1, 0.3, 0.5]
_OBJECTS_BETWEEN_SEARCHES = 100_000

_CHECK = """Say what becomes of every row and column of a study table: used, left out, or waiting
for your answer. Nothing is fitted. The exit status is 1 if a row waits or is not understood."""
_REPORT = """Write a review as one HTML page. It opens with the recommended relative risk, and sets
the usual analyses and Ellis's two-stage results beside it. --r, --population, --replicates and
--seed are for the two-stage results, which are at r = 0.3, or else at the first r. One value of
--r is also the r of --method likelihood."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    That is 2 for input that cannot be used, and 1 if ``check`` finds a row that needs the user.
    """
    if argv is None:  # run from a shell, so the process is ours
        # Spare a short run from searching the libraries' own objects for garbage, again and again.
        gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
        atexit.register(gc.freeze)  # Python would search them all once more as it exits
    try:
        args = _parser().parse_args(argv)
        return args.run(args)
    except InputError as error:
        for problem in error.problems:
            print(f"shbmeta: {problem}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="shbmeta", description="Comparable effects for suicide prevention trials."
    )
    parser.add_argument("--version", action="version", version=f"shbmeta {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    template = commands.add_parser("template", help="write a study table to fill in")
    template.set_defaults(run=_template)
    _add_output(template, "the sheet (default: studies.xlsx)", "studies.xlsx")

    check = commands.add_parser("check", help="show how a table is understood", description=_CHECK)
    check.set_defaults(run=_check)
    _add_output(check, "also save the table as it was understood (.csv, .tsv or .xlsx)")
    check.add_argument("--all", action="store_true", help="give every row a line in full")
    _add_reading(check)
    _add_choosing(check)

    fit = commands.add_parser("fit", help="print each trial's effects")
    fit.set_defaults(run=_fit)
    _add_output(fit, "also save them in full (.csv, .tsv or .xlsx)")
    _add_reading(fit)
    _add_fitting(fit)

    report = commands.add_parser(
        "report", help="write a review as one HTML page", description=_REPORT
    )
    report.set_defaults(run=_report)
    _add_output(report, "the page (default: report.html)", "report.html")
    _add_reading(report)
    _add_choosing(report)
    _add_fitting(report)
    _add_reporting(report)
    return parser


def _add_output(command: argparse.ArgumentParser, help: str, default: str | None = None) -> None:
    command.add_argument("-o", "--output", type=Path, default=default, help=help)


def _renaming(text: str) -> tuple[str, str]:
    theirs, equals, ours = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} has no '='. Write it as in 'Trial=study'.")
    return theirs, ours


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "table",
        type=Path,
        metavar="TABLE",
        help="a study table (CSV, TSV, xlsx, xls or ods), or the shipped 'trials' or 'examples'",
    )
    command.add_argument(
        "--horizon",
        metavar="WINDOW",
        help="give results over this window, and pool the rows nearest it (default: over one "
        "year, from the rows nearest six months)",
    )
    group = command.add_argument_group("reading the table")
    group.add_argument(
        "--followup", metavar="WINDOW", help="the window of rows that have none, as in '6 months'"
    )
    group.add_argument(
        "--outcome",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="read only these outcomes, by name or by an export's number, as in 1.2",
    )
    group.add_argument(
        "--columns",
        nargs="+",
        action="extend",
        type=_renaming,
        default=[],
        metavar="THEIRS=OURS",
        help="say what a heading means, as in 'Trial=study'",
    )
    group.add_argument(
        "--skip-incomplete", action="store_true", help="name the rows that lack results, and go on"
    )


def _add_choosing(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("choosing among a trial's rows")
    group.add_argument(
        "--prefer",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="an order of preference among scales, analyses or other cells, as in SIQ-JR BSS",
    )
    group.add_argument(
        "--every-row", action="store_true", help="pool all of an arm's outcomes and windows"
    )


def _add_fitting(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("fitting Ellis's model")
    group.add_argument(
        "--r",
        type=float,
        nargs="+",
        default=_PAPERS_RS,
        help="hypothesised correlations (default: 0.1 0.3 0.5)",
    )
    group.add_argument(
        "--replicates",
        type=int,
        default=1000,
        help="bootstrap replicates; 0 skips the SEs (default: 1000)",
    )
    group.add_argument("--seed", type=int, default=0, help="the bootstrap's seed (default: 0)")
    group.add_argument(
        "--population",
        choices=["source", "enrolled"],
        default="source",
        help="source removes each trial's entry criterion, as Ellis does; enrolled describes "
        "those who took part (default: source)",
    )


def _add_reporting(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("pooling, and the page")
    group.add_argument(
        "--method",
        choices=["recommended", "likelihood", "gls"],
        help="which relative risk opens the page; gls is the two-stage one (default: recommended)",
    )
    group.add_argument(
        "--model",
        choices=["fixed", "random"],
        default="fixed",
        help="for the two-stage results and Hedges' g (default: fixed)",
    )
    group.add_argument(
        "--knapp-hartung",
        action="store_true",
        help="Knapp-Hartung limits for the results of --model random",
    )
    group.add_argument(
        "--moderators",
        nargs="+",
        metavar="COLUMN",
        help="add a meta-regression on these columns, and subgroups for those that are categories",
    )
    group.add_argument(
        "--control-risk",
        type=float,
        metavar="RISK",
        help="for the effect per 1,000, as in 0.1 (default: the median of the control arms)",
    )
    group.add_argument("--figures", type=Path, metavar="DIR", help="also save each figure here")
    group.add_argument("--figure-format", choices=["svg", "pdf"], help="(default: svg)")


def _template(args: argparse.Namespace) -> int:
    from .reading.saving import write_template

    write_template(args.output)
    _say_written(args.output)
    return _DONE


def _check(args: argparse.Namespace) -> int:
    from .choosing.ledger import check
    from .reading.saving import TABLE_SUFFIXES, check_output

    if args.output:
        check_output(args.output, TABLE_SUFFIXES, _table(args))
    ledger = check(_table(args), **_reading(args), **_choosing(args))
    if args.output and ledger.questions:
        print(f"shbmeta: {args.output} is not written, since rows wait.", file=sys.stderr)
    elif args.output:
        ledger.save(args.output)
        _say_written(args.output)
    _print(ledger.summary(every_line=args.all))
    return _DONE if ledger.ok else _NEEDS_THE_USER


def _fit(args: argparse.Namespace) -> int:
    from .reading.read import is_effects_file
    from .reading.saving import TABLE_SUFFIXES, check_output

    if args.output:
        check_output(args.output, TABLE_SUFFIXES, args.table, is_effects_file)
    effects = _effects(args, _read(args))
    if args.output:
        effects.save(args.output)
        _say_written(args.output)
    _print(effects)
    return _DONE


def _report(args: argparse.Namespace) -> int:
    from ..estimation.effects import ENROLLED_R
    from ..estimation.fitting import fit
    from .checks import check_moderators
    from .choosing.ledger import check
    from .report.page import check_report, write_report

    if args.knapp_hartung and args.model != "random":
        raise InputError("Knapp-Hartung limits are for random effects. Add --model random.")
    if args.figure_format and not args.figures:
        raise InputError("--figure-format is for saved figures. Add --figures with a folder.")
    figure_format = args.figure_format or "svg"
    check_report(args.output, args.table, args.control_risk, args.figures, figure_format)
    if args.population == "enrolled" and args.r is _PAPERS_RS:  # the user gave no r
        args.r = [*_PAPERS_RS, ENROLLED_R]
    studies = _read(args)

    # An unknown moderator, or rows that wait, are found before the bootstrap takes its time.
    if args.moderators:
        check_moderators(fit(studies, replicates=0).table, args.moderators)
    questions = check(studies, **_choosing(args)).questions
    if questions:
        raise InputError(*questions)
    for notice in studies.notices:
        print(f"shbmeta: note: {notice}", file=sys.stderr)

    write_report(
        _effects(args, studies),
        args.output,
        model=args.model,
        moderators=args.moderators,
        knapp_hartung=args.knapp_hartung,
        r=args.r[0] if len(set(args.r)) == 1 else None,
        control_risk=args.control_risk,
        every_row=args.every_row,
        method=args.method,
        figures=args.figures,
        figure_format=figure_format,
        prefer=args.prefer,
    )
    _say_written(args.output)
    return _DONE


def _table(args: argparse.Namespace) -> Path:
    """The table's file. A file of the user's comes before a shipped table of the same name."""
    if str(args.table) in _SHIPPED and not args.table.is_file():
        return Path(__file__).parents[1] / "data" / f"{args.table}.csv"
    return args.table


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    """The options of ``read``."""
    return {
        "followup": args.followup,
        "outcome": args.outcome,
        "columns": dict(args.columns),
        "skip_incomplete": args.skip_incomplete,
    }


def _choosing(args: argparse.Namespace) -> dict[str, Any]:
    """The options that choose among a trial's rows."""
    return {"prefer": args.prefer, "horizon": args.horizon, "every_row": args.every_row}


def _read(args: argparse.Namespace) -> "Studies":
    """The table, unless the options of the fit are refused first."""
    from ..estimation.fitting import check_options
    from .reading.read import read

    check_options(args.r, args.replicates, args.seed, args.population, args.horizon)
    return read(_table(args), **_reading(args))


def _effects(args: argparse.Namespace, studies: "Studies") -> "Effects":
    from ..estimation.fitting import fit

    return fit(
        studies,
        args.r,
        args.replicates,
        args.seed,
        progress=True,
        population=args.population,
        horizon=args.horizon,
    )


def _print(result: object) -> None:
    try:
        print(result, flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _say_written(path: Path) -> None:
    print(f"Wrote {path}", file=sys.stderr)
