"""A review as one self-contained HTML page, and the words that a paper needs.

This module checks the options, fills the templates of ``data/report`` and writes the files.
"""

import base64
import os
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2

from ...errors import InputError, shown
from ...estimation.effects import Effects
from ...estimation.fitting import check_options
from ...estimation.regression import check_model
from ...study.outcomes import FAMILIES
from ...study.studies import Source
from ...version import __version__
from ..checks import check_moderators
from ..choosing.choice import Names, Selection, entries_of
from ..pooling.pool import PAPERS_R
from ..reading.read import read
from ..reading.saving import check_output, write_whole
from ..result import check_control_risk
from .analyses import ANALYSES, METHODS, Request, leads_of
from .paper import WriteUp, write_up_of
from .sections import (
    Picture,
    assumptions_section,
    grouped,
    lead_section,
    pictures_in,
    rows_section,
    two_stage_section,
)

SUFFIXES = (".html", ".htm")
_FIGURE_FORMATS = ("svg", "pdf")
_KEYS = "|".join(analysis.key for analysis in ANALYSES)
_FIGURE_NAME = rf"({'|'.join(FAMILIES)})-({_KEYS})-(forest(-\d+)?|funnel)"
_LARGEST_REPORT = 200_000_000  # in bytes

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("shbmeta", "data/report"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.filters["base64"] = lambda contents: base64.b64encode(contents).decode()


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
    if r is not None:
        check_options([r], 0, 0, effects.population, None)
    if method not in (None, *METHODS):
        raise InputError(
            f"method: {shown(method)} is unknown. Use 'recommended', 'likelihood' or 'gls'."
        )

    _, horizon = entries_of(effects)  # if the fit was given one
    selection = Selection.of(prefer=prefer, horizon=horizon, every_row=every_row)
    request = Request(
        effects,
        selection,
        control_risk,
        method=method or "recommended",
        model=model,
        knapp_hartung=knapp_hartung,
        moderators=check_moderators(effects.table, moderators),
        r=r,
    )
    page, pictures = _page(request)
    if figures is not None:
        _save_figures(pictures, Path(figures), figure_format)
    # In a locale that is not UTF-8, a file's name or an option can hold bytes that are not decoded.
    write_whole(path, page.encode(errors="surrogateescape").decode(errors="replace").encode())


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
    check_control_risk(control_risk)
    source = studies if isinstance(studies, Effects) else read(studies)
    if horizon is None:
        _, horizon = entries_of(source)
    check_options(PAPERS_R, 0, 0, "enrolled", horizon)
    request = Request(source, Selection.of(prefer=prefer, horizon=horizon), control_risk)
    leads, warnings = leads_of(request)
    if not leads:
        raise InputError("no row can be pooled. shbmeta.check gives the reason for each.")
    return write_up_of(request, leads, warnings)


def _page(request: Request) -> tuple[str, list[Picture]]:
    """The page as HTML that needs no other file, with every text escaped; and its plots."""
    leads, warnings = leads_of(request)
    words = write_up_of(request, leads, warnings)
    notes = grouped(request.effects)
    results = [lead_section(lead, leads) for lead in leads]
    appendices = [
        rows_section(request, leads, words.warnings),
        assumptions_section(request, leads, words.warnings, notes[False]),
        two_stage_section(request, leads, notes[True]),
    ]
    page = _TEMPLATES.get_template("page.html").render(
        source=request.effects.source,
        version=__version__,
        warnings=warnings,
        results=results,
        write_up=words,
        appendices=appendices,
    )
    return page.lstrip(), pictures_in(results + appendices)


def _save_figures(pictures: Sequence[Picture], folder: Path, suffix: str) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: it cannot be made ({error.strerror}). Choose another place."
        ) from None
    for picture in pictures:
        if suffix == "pdf":
            from ..plotting.plots import pdf  # here, since matplotlib's figures are slow to load

            contents = pdf(picture.plot)
        else:
            contents = picture.wide
        write_whole(folder / f"{picture.name}.{suffix}", contents)


def check_report(
    path: Path,
    source: Path | None,
    control_risk: float | None = None,
    figures: str | os.PathLike | None = None,
    figure_format: str = "svg",
) -> None:
    """Refuse, before any work is done, these options or outputs of :func:`write_report`."""
    check_control_risk(control_risk)
    if figure_format not in _FIGURE_FORMATS:
        raise InputError(f"figure format: {shown(figure_format)} is unknown. Use 'svg' or 'pdf'.")
    check_output(path, SUFFIXES, source, _is_report)
    if figures is None:
        return

    folder = Path(figures)
    usable = folder.is_dir() if os.path.lexists(folder) else folder.parent.is_dir()
    if not usable or folder.resolve() == path.resolve():
        raise InputError(f"{folder}: no figures can go there. Name a folder in one that exists.")
    for old in folder.glob(f"*.{figure_format}"):
        if re.fullmatch(_FIGURE_NAME, old.stem):
            check_output(old, [old.suffix], source, _is_figure)


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        page = file.read(_LARGEST_REPORT)
    return b"<title>Meta-analysis report</title>" in page[:300] and b"using shbmeta" in page


def _is_figure(path: Path) -> bool:
    return bool(re.search(rb"<dc:title>shbmeta</dc:title>|/Creator \(shbmeta\)", path.read_bytes()))
