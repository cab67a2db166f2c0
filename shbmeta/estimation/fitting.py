"""The first stage: from a study table to effects with standard errors.

One study goes from its inputs to d in :func:`fit_at_each_r`, which hands its figures to
``behaviour.solve`` (for a score, ``ideation.solve``). See "Four equations in four unknowns".
:func:`fit` does that for every row of a table, and then has ``bootstrap`` add the SEs.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real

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
from .bootstrap import as_reported, control_key, model_of, with_uncertainty
from .effects import POPULATIONS, Effects
from .notes import NoteCode, notes_on_data, notes_on_entry, notes_on_fit, worded
from .rows import EffectRow, distinct_rs, table_of

# What a row of events loses, beside its criterion, when those enrolled are the population.
_BASELINE = ("baseline", "baseline_n", "baseline_sample", *BASELINE_FIGURES)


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
    horizon : str, optional
        The window of the risks, d and the relative risks, which is one year if none is given.
        Rates stay per year. Where a trial reports several windows, :func:`pool` takes the one
        nearest a horizon that you give here, even "1 year", and otherwise the one nearest six
        months.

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
    request = EffectRow(population=population, replicates=replicates, seed=seed)
    if horizon is not None:
        request = replace(request, horizon=" ".join(horizon.split()), horizon_given=True)

    analysed = list(entered)
    if population == "enrolled":
        analysed = list(map(among_enrolled, entered))
    hidden = None if progress else True  # None hides a bar unless stderr is a terminal
    with_bar = partial(tqdm, delay=0.5, leave=False, disable=hidden)

    # First every study is fitted at each r.
    rows = {}
    for position, study in enumerate(with_bar(iterable=analysed, desc="Fitting")):
        start = _before_fitting(request, position, entered[position], study)
        for row in fit_at_each_r(study, start, rs):
            rows[position, row.r_hyp] = row

    # Then those that have a solution get their SEs. Rows that share a control share its draws.
    if replicates:
        solved = [row for row in rows.values() if row.status != "no_solution"]
        groups = grouped_by(solved, lambda row: (row.r_hyp, _control_arm(analysed[row.position])))
        for group in with_bar(iterable=groups, desc="Bootstrapping"):
            for row in with_uncertainty([analysed[row.position] for row in group], group):
                rows[row.position, row.r_hyp] = row

    fitted = list(rows.values())
    return Effects(table_of(fitted, entered), entered, entered.source, fitted)


def fit_at_each_r(study: Study, start: EffectRow, rs: Sequence[float]) -> Iterator[EffectRow]:
    """A copy of ``start`` for each r, with the fitted model, its effects and its notes added."""
    # The solver works on arrays, so each r gets its own copy of the study's figures.
    figures = {name: np.full(len(rs), float(value)) for name, value in study.figures.items()}
    model = model_of(study)
    solved = model.solve(study, figures, np.array(rs), find_r_max=True)  # the parameters, and d
    solved = as_reported(solved, start)  # over the horizon, and with d positive for benefit

    for place, r in enumerate(rs):
        fitted = {name: values[place].item() for name, values in solved.items()}
        status = _status(fitted)
        if status != "no_solution":
            notes = list(notes_on_fit(study, fitted, r, start.horizon))
        elif math.isfinite(fitted["r"]):  # the model was fitted, but d has no value at the horizon
            reason = f"everyone has an event within {start.horizon}. Try a shorter horizon"
            notes = [worded(NoteCode.NO_SOLUTION, reason)]
        else:
            notes = [worded(NoteCode.NO_SOLUTION, model.why_unsolved(study, r))]

        for name in ("unattainable", "iqr"):  # the status and the notes have these
            fitted.pop(name, None)
        yield replace(start, r_hyp=r, status=status, notes=(*start.notes, *notes), **fitted)


def _status(fitted: dict[str, float]) -> str:
    if math.isnan(fitted["d"]):
        return "no_solution"
    if "iqr" in fitted:
        return "r_from_data"
    if fitted["unattainable"]:
        return "r_unattainable"
    return "ok"


def _before_fitting(
    request: EffectRow, position: int, entered: Study, analysed: Study
) -> EffectRow:
    """All that is known of a row before it is fitted, so that a saved file can be pooled.

    ``analysed`` is the study as it will be fitted, which may have lost its criterion.
    """
    notes = [*notes_on_entry(entered, request.population), *notes_on_data(analysed)]
    notes.sort(key=lambda note: note.code != NoteCode.ILLUSTRATIVE)  # that one comes first
    return replace(request, **vars(design_of(entered, position)), notes=tuple(notes))


def _control_arm(study: Study) -> tuple:
    """Equal for rows that share a control arm, however the trial and outcome are spelt."""
    trial, outcome, *control = control_key(study)
    return name_key(trial), name_key(outcome), *control


def among_enrolled(study: Study) -> Study:
    """The row with those enrolled as its population. This option is ours, and not the paper's.

    The row loses its criterion. A row of events also loses its baseline, which the criterion
    shaped, so that its baseline rate is taken to be the control arm's.
    """
    if not study.has_criterion:
        return study
    columns = study.columns | {"criterion": None}
    if study.measure != "score":
        columns |= dict.fromkeys(_BASELINE)
    without_criterion, _ = Study.attempt(columns, ".")
    return without_criterion


def check_options(
    r: float | Iterable[float], replicates: int, seed: int, population: str, horizon: str | None
) -> list[float]:
    """Refuse any option of :func:`fit` that is out of range, and return the values of r."""
    if isinstance(r, np.ndarray):
        r = r.tolist()  # an array with no dimensions gives one number
    rs: list = [r]
    if isinstance(r, Iterable) and not isinstance(r, str):
        rs = list(r)

    problems = []
    for value in rs:
        if not (isinstance(value, Real) and 0 <= float(value) < 1):
            problems.append(
                f"r: {shown(value)} is out of range. Give a correlation from 0 up to, but not "
                "including, 1."
            )
    if not 0 < len(rs) <= MAX_CORRELATIONS:
        problems.append(f"r: {len(rs)} values were given. Give from 1 to {MAX_CORRELATIONS}.")
    is_whole = isinstance(replicates, Integral)
    if not (is_whole and (replicates == 0 or 2 <= replicates <= MAX_REPLICATES)):
        problems.append(
            f"replicates: {shown(replicates)} is out of range. Give 0 for no SEs, or a whole "
            f"number from 2 to the limit of {MAX_REPLICATES:,}."
        )
    if not (isinstance(seed, Integral) and 0 <= seed < 2**53):
        problems.append(
            f"seed: {shown(seed)} is out of range. Give a whole number from 0 to 10^15."
        )
    if str(population) not in POPULATIONS:
        problems.append(f"population: {shown(population)} is unknown. Use 'source' or 'enrolled'.")
    try:
        if horizon is not None and parse_window(str(horizon)) == LIFETIME:
            problems.append("horizon: it cannot be lifetime. Give its length, as in '6 months'.")
    except InputError as error:
        problems.append(f"horizon: {error}")
    if problems:
        raise InputError(*problems)
    return distinct_rs(rs)
