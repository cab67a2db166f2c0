"""The whole report: its sections as values, and the HTML that the templates make of them.

A review as one self-contained HTML page, and the words that a paper needs.

This module checks the options and writes the files. ``reporting`` does the analyses and the words.
"""

import base64
import numbers
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2

from ...errors import InputError, shown
from ...estimation.effects import Effects
from ...estimation.fitting import check_options
from ...estimation.regression import check_model
from ...estimation.rows import effect_rows
from ...study.outcomes import FAMILIES
from ...study.studies import Source
from ...version import __version__
from ..choosing.choice import Names, as_names
from ..choosing.ledger import check
from ..pooling.pool import check_moderators
from ..reading import saving
from ..reading.read import read
from .analyses import METHODS, PAPERS_R, Analysis, Listing, Picture, Request, review_of
from .paper import WriteUp, write_up_of
from .sections import (
    AssumptionsSection,
    LeadSection,
    RowsSection,
    TwoStageSection,
    assumptions_section,
    grouped,
    plain,
    rows_section,
    section_of,
    two_stage_section,
)


@dataclass(frozen=True)
class Page:
    """All that the templates are given."""

    source: str  # the name of the user's file, if there is one
    version: str
    warnings: tuple[str, ...]
    sections: tuple[LeadSection, ...]
    write_up: WriteUp
    rows: RowsSection
    assumptions: AssumptionsSection
    two_stage: TwoStageSection

    @property
    def pictures(self) -> list[Picture]:
        found = []
        for section in self.sections:
            found += section.pictures
        return found + self.two_stage.pictures


def page_of(request: Request) -> Page:
    """Run every analysis, and put each result into words."""
    effects = request.effects
    review = review_of(request)
    ledger = check(effects, prefer=request.prefer, every_row=request.every_row)
    warnings = review.warnings
    if not review.leads:
        warnings = ("No row could be pooled. The reasons are below.", *warnings)

    notes = grouped(effects)
    everywhere, two_stage_only = _listings(notes[False]), _listings(notes[True])
    return Page(
        source=effects.source.name if effects.source else "",
        version=__version__,
        warnings=warnings,
        sections=tuple(section_of(lead, review) for lead in review.leads),
        write_up=write_up_of(review),
        rows=rows_section(review, ledger),
        assumptions=assumptions_section(review, everywhere),
        two_stage=two_stage_section(review, two_stage_only),
    )


def _listings(notes: dict[str, list[str]]) -> list[Listing]:
    """Trials that are only named share a line. Those with something to say get one each."""
    listings = []
    for heading, entries in notes.items():
        if not any(": " in entry for entry in entries):
            entries = ["; ".join(entries)]
        listings.append(Listing(heading, tuple(entries)))
    return listings


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("shbmeta", "data/report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["plain"] = plain
    environment.filters["base64"] = lambda contents: base64.b64encode(contents).decode()
    return environment


def html_of(page: Page) -> str:
    """The page as one file that needs no other. Every text is escaped."""
    return _templates().get_template("page.html").render(page=page).lstrip()


SUFFIXES = (".html", ".htm")
_FIGURE_FORMATS = ("svg", "pdf")
_FIGURE_NAME = rf"({'|'.join(FAMILIES)})-({'|'.join(Analysis)})-(forest(-\d+)?|funnel)"
_LARGEST_REPORT = 200_000_000  # in bytes


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        page = file.read(_LARGEST_REPORT)
    return b"<title>Meta-analysis report</title>" in page[:300] and b"using shbmeta" in page


def _is_figure(path: Path) -> bool:
    return bool(re.search(rb"<dc:title>shbmeta</dc:title>|/Creator \(shbmeta\)", path.read_bytes()))


def _check_control_risk(control_risk: float | None) -> None:
    if control_risk is None:
        return
    if not (isinstance(control_risk, numbers.Real) and 0 < control_risk < 1):
        raise InputError(
            f"control risk: {shown(control_risk)} is out of range. Give a share between 0 and 1, "
            "such as 0.1 for 10%."
        )


def check_report(
    path: Path,
    source: Path | None,
    control_risk: float | None = None,
    figures: str | os.PathLike | None = None,
    figure_format: str = "svg",
) -> None:
    """Refuse, before any work is done, these options or outputs of :func:`write_report`."""
    _check_control_risk(control_risk)
    if figure_format not in _FIGURE_FORMATS:
        raise InputError(f"figure format: {shown(figure_format)} is unknown. Use 'svg' or 'pdf'.")
    saving.check_output(path, SUFFIXES, source, _is_report)
    if figures is None:
        return

    folder = Path(figures)
    usable = folder.is_dir() if os.path.lexists(folder) else folder.parent.is_dir()
    if not usable or folder.resolve() == path.resolve():
        raise InputError(f"{folder}: no figures can go there. Name a folder in one that exists.")
    for old in folder.glob(f"*.{figure_format}"):
        if re.fullmatch(_FIGURE_NAME, old.stem):
            saving.check_output(old, [old.suffix], source, _is_figure)


def write_report(
    effects: Effects,
    path: str | os.PathLike,
    model: str = "fixed",
    moderators: Sequence[str] | None = None,
    knapp_hartung: bool = False,
    r: float | None = None,
    control_risk: float | None = None,
    every_row: bool = False,
    method: str | None = None,
    figures: str | os.PathLike | None = None,
    figure_format: str = "svg",
    prefer: Names = (),
) -> None:
    """Write a review as one HTML page, replacing nothing but an earlier report.

    The page leads with the recommended relative risk, its absolute effect and what could change
    it. Trials of counts get a ratio of rates, and scores get Hedges' g. A summary of findings,
    paragraphs for a paper, the ledger and Ellis's analysis follow.

    Parameters
    ----------
    effects : Effects
        What ``fit`` or ``read_effects`` returned. The report takes the fit's horizon, and if one
        was given, it uses the rows nearest to it.
    path : str or Path
        Where to write, ending in ``.html``.
    model : {"fixed", "random"}
        How Hedges' g and the two-stage results are pooled.
    moderators : list of str, optional
        Columns with which the effect may vary. Categories are also drawn as subgroups.
    knapp_hartung : bool
        Whether the random effects of ``model`` get Knapp and Hartung's limits.
    r : float, optional
        The main correlation for likelihood pooling and, if it was fitted, for the two stages.
        Otherwise likelihood uses 0.65, and the two stages 0.3 or the first r fitted. The
        recommended relative risk has its own conversions, and shows this r as a check.
    control_risk : float, optional
        The risk over the horizon for the first absolute effect. By default it is the median of
        the control arms.
    every_row : bool
        Pool all of a trial's outcomes and windows, which counts people more than once.
    method : {"recommended", "likelihood", "gls"}, optional
        Which relative risk leads. By default it is the recommended one.
        ``"likelihood"`` pools at one r with no prior, and ``"gls"`` is Ellis's two-stage result.
    figures : str or Path, optional
        A folder in which each figure is also saved.
    figure_format : {"svg", "pdf"}
        The format of those files.
    prefer : list of str, optional
        An order of preference, for trials that give one outcome in several ways.

    Returns
    -------
    None
        If rows wait for a decision, nothing is written, and ``InputError`` asks the questions.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta.report import write_report
    >>> write_report(shbmeta.fit(shbmeta.trials()[:3], replicates=50), "report.html")
    """
    if not isinstance(effects, Effects):
        raise InputError("a report is made from effects. Pass shbmeta.fit(studies).")
    path = Path(path)
    check_report(path, effects.source, control_risk, figures, figure_format)
    check_model(model, knapp_hartung)
    check_options([PAPERS_R if r is None else r], 0, 0, effects.population, effects.horizon)
    if method is None:
        method = "recommended"
    if method not in METHODS:
        raise InputError(
            f"method: {shown(method)} is unknown. Use 'recommended', 'likelihood' or 'gls'."
        )

    request = Request(
        source=effects,
        method=method,
        horizon=_horizon_given_to(effects),
        control_risk=control_risk,
        prefer=as_names(prefer),
        every_row=every_row,
        model=model,
        knapp_hartung=knapp_hartung,
        moderators=tuple(check_moderators(effects.table, moderators)),
        r=r,
    )
    page = page_of(request)
    # In a locale that is not UTF-8, a file's name or an option can hold bytes that are not decoded.
    contents = html_of(page).encode(errors="surrogateescape").decode(errors="replace").encode()
    if figures is not None:
        _save_figures(page.pictures, Path(figures), figure_format)
    saving.write_whole(path, contents)


def _horizon_given_to(effects: Effects) -> str | None:
    first_row = effect_rows(effects.table.iloc[:1])[0]
    return first_row.horizon if first_row.horizon_given else None


def _save_figures(pictures: Sequence[Picture], folder: Path, suffix: str) -> None:
    files = {folder / f"{picture.name}.{suffix}": picture.file(suffix) for picture in pictures}
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: it cannot be made ({error.strerror}). Choose another place."
        ) from None
    for target, contents in files.items():
        saving.write_whole(target, contents)


def write_up(
    studies: Source | Effects,
    horizon: str | None = None,
    control_risk: float | None = None,
    prefer: Names = (),
) -> WriteUp:
    """The report's summary of findings, and its methods and results for a paper. Nothing is fitted.

    Parameters
    ----------
    studies : path, DataFrame, Studies or Effects
        A study table, as ``fit`` takes it, or the result of ``fit``.
    horizon : str, optional
        As in ``relative_risk``. Effects keep the horizon of their fit, unless this is given.
    control_risk, prefer
        As in :func:`write_report`.

    Returns
    -------
    WriteUp
        Its ``methods`` and ``results`` are paragraphs, and its ``table`` is the summary of
        findings. It displays as all three.

    Examples
    --------
    >>> import shbmeta
    >>> from shbmeta.report import write_up
    >>> write_up(shbmeta.trials()).table["Relative effect (95% interval)"][0]
    'RR 0.79 (0.59 to 0.995)'
    """
    _check_control_risk(control_risk)
    if horizon is not None:
        check_options([PAPERS_R], 0, 0, "enrolled", horizon)
    source = studies if isinstance(studies, Effects) else read(studies)
    if horizon is None and isinstance(source, Effects):
        horizon = _horizon_given_to(source)
    request = Request(source, horizon=horizon, control_risk=control_risk, prefer=as_names(prefer))
    review = review_of(request)
    if not review.leads:
        raise InputError("no row can be pooled. shbmeta.check gives the reason for each.")
    return write_up_of(review)
