"""Telling an argument that was left out from one that was given.

The first stage: from a study table to effects with standard errors.

A study's effects at each r, before the bootstrap. See "Four equations in four unknowns".
"""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from ..errors import MAX_CORRELATIONS, MAX_REPLICATES, InputError, shown
from ..files import studies_in
from ..messages import grouped_by
from ..study.columns import BASELINE_FIGURES
from ..study.names import name_key
from ..study.row import design_of
from ..study.studies import Source
from ..study.study import Study
from ..wording.windows import LIFETIME, parse_window
from . import bootstrap
from .bootstrap import as_reported, with_uncertainty
from .effects import POPULATIONS, Effects
from .notes import NoteCode, notes_on_data, notes_on_entry, notes_on_fit, worded
from .rows import EffectRow, distinct_rs, table_of


class Default(str):
    """The default of an argument, which can thus be told from the same text given by the user.

    None would be plainer, but the defaults in a released signature do not change.
    """


def fit(
    studies: Source,
    r: float | Iterable[float] = 0.3,
    replicates: int = 1000,
    seed: int = 0,
    progress: bool = False,
    *,
    population: str = "source",
    horizon: str | None = None,
) -> Effects:
    """Fit Ellis's model to every row of a study table, with bootstrap SEs and intervals.

    The defaults give the paper's analysis: effects over one year, in the population from which
    the trial recruited, with its entry criterion removed.

    Parameters
    ----------
    studies : path, DataFrame, Study or several
        Anything that :func:`read` takes.
    r : float or list of floats, default 0.3
        The hypothesised correlation between having an event in the year before enrolment and in
        the year after it, without the intervention. For scores, it is the control arm's
        correlation of scores before and after. Every row is fitted at each value.
    replicates : int, default 1000
        The number of bootstrap replicates. With 0 there are no SEs or intervals.
    seed : int, default 0
        A study's draws depend only on this and on its own rows.
    progress : bool, default False
        Whether a long run on a terminal shows a bar.
    population : {"source", "enrolled"}, default "source"
        Whom the effects describe. ``"enrolled"`` means those whom the trial enrolled.
    horizon : str, default "1 year"
        The window of the risks, d and the relative risks. Rates stay per year. Where a trial
        reports several windows, :func:`pool` takes the one nearest a horizon that you give here,
        and otherwise the one nearest six months.

    Returns
    -------
    Effects
        A row for each study row and r. One that no parameters fit has the status
        ``no_solution``, and its notes say why.

    Examples
    --------
    >>> import shbmeta
    >>> effects = shbmeta.fit(shbmeta.trials()["Asarnow 2017"], r=[0.1, 0.3], replicates=0)
    >>> print(f"{effects.at(r=0.3)['d']:.3f}")
    0.695
    """
    rs = check_options(r, replicates, seed, population, horizon)
    entered = studies_in(studies)
    request = EffectRow(
        population=population,
        horizon=" ".join((horizon or "1 year").split()),
        horizon_given=horizon is not None,
        replicates=replicates,
        seed=seed,
    )

    to_fit = []
    starts = []
    for position, study in enumerate(entered):
        analysed = among_enrolled(study) if population == "enrolled" else study
        to_fit.append(analysed)
        starts.append(_starting_row(replace(request, position=position), study, analysed))

    rows = []
    hidden = None if progress else True  # None hides the bar unless stderr is a terminal
    bar = tqdm(
        total=len(to_fit), desc="Fitting", unit="row", delay=0.5, leave=False, disable=hidden
    )
    with bar:
        for places in grouped_by(range(len(to_fit)), lambda i: _control_arm(to_fit[i])):
            rows += _fit_together([to_fit[i] for i in places], [starts[i] for i in places], rs)
            bar.update(len(places))

    rows.sort(key=lambda row: row.input_row)  # this keeps the order of r within a study row
    return Effects(table_of(rows, entered), entered, entered.source)


def _control_arm(study: Study) -> tuple:
    """Equal for rows that share a control arm, however the trial and outcome are spelt."""
    trial, outcome, *control = bootstrap.control_key(study)
    return name_key(trial), name_key(outcome), *control


def _fit_together(
    studies: Sequence[Study], starts: Sequence[EffectRow], rs: Sequence[float]
) -> list[EffectRow]:
    """Fit rows that share a control arm at each r. They share that arm's bootstrap draws too."""
    fits = []
    for study, start in zip(studies, starts, strict=True):
        fits.append(fit_at_each_r(study, start, rs))

    finished = []
    for place_of_r in range(len(rs)):
        solved_studies = []
        solved_rows = []
        for study, rows in zip(studies, fits, strict=True):
            row = rows[place_of_r]
            if row.status == "no_solution" or row.replicates == 0:
                finished.append(row)
            else:
                solved_studies.append(study)
                solved_rows.append(row)
        if solved_rows:
            finished += with_uncertainty(solved_studies, solved_rows)
    return finished


def _starting_row(request: EffectRow, entered: Study, analysed: Study) -> EffectRow:
    """All that is known of a row before it is fitted, so that a saved file can be pooled.

    ``analysed`` is the study as it will be fitted, which may have lost its criterion.
    """
    notes = notes_on_entry(entered, request.population) + notes_on_data(analysed)
    notes.sort(key=lambda note: note.code != NoteCode.ILLUSTRATIVE)  # that one comes first
    design = design_of(entered, request.position)
    return replace(request, **vars(design), notes=tuple(notes))


def among_enrolled(study: Study) -> Study:
    """The row with those enrolled as its population. This option is ours, and not the paper's.

    The row loses its criterion. A row of events also loses its baseline, which the criterion
    shaped, so that its baseline rate is taken to be the control arm's.
    """
    if not study.has_criterion:
        return study
    set_aside = ["criterion"]
    if study.measure != "score":
        set_aside += ["baseline", "baseline_n", "baseline_sample", *BASELINE_FIGURES]
    kept = dict(study.columns)
    for name in set_aside:
        kept.pop(name, None)
    without_criterion, _ = Study.attempt(kept, ".")
    return without_criterion


def check_options(
    r: float | Iterable[float], replicates: int, seed: int, population: str, horizon: str | None
) -> list[float]:
    """Refuse any option of :func:`fit` that is out of range, and return the values of r."""
    if isinstance(r, np.ndarray):
        r = r.tolist()  # an array with no dimensions gives one number
    given = list(r) if isinstance(r, Iterable) and not isinstance(r, str) else [r]

    problems = []
    for value in given:
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < 1):
            problems.append(
                f"r: {shown(value)} is out of range. Give a correlation from 0 up to, but not "
                "including, 1."
            )
    if not 0 < len(given) <= MAX_CORRELATIONS:
        problems.append(f"r: {len(given)} values were given. Give from 1 to {MAX_CORRELATIONS}.")
    is_whole = isinstance(replicates, numbers.Integral)
    if not (is_whole and (replicates == 0 or 2 <= replicates <= MAX_REPLICATES)):
        problems.append(
            f"replicates: {shown(replicates)} is out of range. Give 0 for no SEs, or a whole "
            f"number from 2 to the limit of {MAX_REPLICATES:,}."
        )
    if not (isinstance(seed, numbers.Integral) and 0 <= seed < 2**53):
        problems.append(
            f"seed: {shown(seed)} is out of range. Give a whole number from 0 to 10^15."
        )
    if population not in tuple(POPULATIONS):
        problems.append(f"population: {shown(population)} is unknown. Use 'source' or 'enrolled'.")
    try:
        if horizon is not None and parse_window(str(horizon)) == LIFETIME:
            problems.append("horizon: it cannot be lifetime. Give its length, as in '6 months'.")
    except InputError as error:
        problems.append(f"horizon: {error}")
    if problems:
        raise InputError(*problems)
    return distinct_rs(given)


def fit_at_each_r(study: Study, start: EffectRow, rs: Sequence[float]) -> list[EffectRow]:
    """A copy of ``start`` for each r, with the fitted model, its effects and its notes added."""
    model = bootstrap.model_of(study)
    figures = {}
    for column, value in study.figures.items():
        figures[column] = np.full(len(rs), float(value))
    solved = model.solve(study, figures, np.array(rs), find_r_max=True)
    solved = as_reported(solved, start)

    rows = []
    for place, r in enumerate(rs):
        fitted = {name: values[place].item() for name, values in solved.items()}
        status = _status(fitted)
        if status != "no_solution":
            notes = notes_on_fit(study, fitted, r, start.horizon)
        elif math.isfinite(fitted["r"]):  # the model was fitted, but d has no value at the horizon
            reason = f"everyone has an event within {start.horizon}. Try a shorter horizon"
            notes = [worded(NoteCode.NO_SOLUTION, reason)]
        else:
            notes = [worded(NoteCode.NO_SOLUTION, model.why_unsolved(study, r))]

        results = dict(fitted)
        for name in ("unattainable", "iqr"):  # the status and the notes have these
            results.pop(name, None)
        rows.append(replace(start, r_hyp=r, status=status, notes=(*start.notes, *notes), **results))
    return rows


def _status(fitted: dict[str, float]) -> str:
    if math.isnan(fitted["d"]):
        return "no_solution"
    if "iqr" in fitted:
        return "r_from_data"
    if fitted["unattainable"]:
        return "r_unattainable"
    return "ok"
