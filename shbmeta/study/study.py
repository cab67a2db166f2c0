"""One comparison from one trial, checked as it is made.

:class:`Study` turns the cells into text and numbers, and :func:`check_row` then finds what makes
the row impossible. Problems are kept by column, and a column is told of its first problem alone.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import MAX_CHILDREN, MAX_SCORED_CHILDREN, MAX_VALUE, MAX_YEARS, InputError, shown
from ..model.ages import Ages
from ..wording.clauses import Baseline
from ..wording.statements import History
from ..wording.windows import LIFETIME
from .cells import Extra, is_blank, number
from .columns import (
    BASELINE_FIGURES,
    BASELINE_NEEDS,
    COLUMNS,
    MEASURE_NEEDS,
    TEXT,
    WHOLE,
    near_misses,
    recognise,
)
from .names import tidy
from .row import Row

_Problems = dict[str, str]  # by column

_AGES = ("age_min", "age_max", "age_mean", "age_sd")
_SCORES = ("mean_exp", "sd_exp", "mean_con", "sd_con", "baseline_sd")
_SMALLEST_SCORE = 1e-6  # the model takes the logarithm of a score
_NO_MORE_THAN = {
    "events_exp": "n_exp",
    "events_con": "n_con",
    "baseline_events": "baseline_n",
    "age_min": "age_max",
}


@dataclass(frozen=True, init=False, repr=False)
class Study(Row):
    """One row of a study table: an experimental arm, its control and one outcome.

    Parameters
    ----------
    study : str
        The trial's name.
    **columns
        The other columns of "The study table". Keywords that are not ours are kept in ``extra``,
        and are carried to the output.

    Raises
    ------
    InputError
        If the row is impossible, or a keyword is nearly one of ours.

    Examples
    --------
    >>> import shbmeta
    >>> study = shbmeta.Study(
    ...     "Made up", followup="6 months", n_exp=80, events_exp=9, n_con=78, events_con=16
    ... )
    >>> study.years
    0.5
    """

    def __init__(self, study: str = "", **columns: object) -> None:
        extra = columns.get("extra")
        if isinstance(extra, Mapping):  # as dataclasses.replace passes it
            del columns["extra"]
            columns = {**extra, **columns}
        columns["study"] = study
        _refuse(study, _misspelt(columns) | self._fill(columns, mark="."))

    @classmethod
    def attempt(cls, columns: Mapping[str, object], mark: str) -> tuple["Study", dict[str, str]]:
        """Build from a file's row. The study is usable only if no column has a problem."""
        study = cls.__new__(cls)
        return study, study._fill(columns, mark)

    def _fill(self, columns: Mapping[str, object], mark: str) -> dict[str, str]:
        """Set the fields of a study that is being made, and return its problems by column."""
        given, problems = _typed(columns, mark)
        extra = Extra({name: cell for name, cell in columns.items() if name not in COLUMNS})
        vars(self).update(given, extra=extra)  # the class is frozen against plain assignment
        check_row(self, given, problems)
        return {name: problems[name] for name in COLUMNS if name in problems}

    def replace(self, **changes: object) -> "Study":
        """Make a copy with some columns changed.

        Parameters
        ----------
        **changes
            New values, by column. ``None`` blanks one.

        Returns
        -------
        Study
            The copy, checked like any other.

        Examples
        --------
        >>> import shbmeta
        >>> shbmeta.trials()["Cottrell 2018"].replace(followup="1 year").years
        1.0
        """
        _refuse(self.study, _misspelt([name for name in changes if name not in self.extra]))
        columns: dict[str, Any] = self.columns | changes
        return Study(**columns)

    def __repr__(self) -> str:
        keywords = [f"{name}={value!r}" for name, value in self.columns.items()]
        return f"Study({', '.join(keywords)})"

    def __reduce__(self) -> tuple[Callable[..., "Study"], tuple[Mapping[str, object]]]:
        return _rebuild, (self.columns,)


def _rebuild(columns: Mapping[str, object]) -> Study:
    """A study from its pickled columns."""
    study, _ = Study.attempt(columns, ".")
    return study


def _typed(columns: Mapping[str, object], mark: str) -> tuple[dict[str, Any], _Problems]:
    """The filled cells of our columns as text or numbers, and why any other cannot be read."""
    given: dict[str, Any] = {}
    problems = {}
    for name, (kind, _) in COLUMNS.items():
        cell = columns.get(name)
        is_a_name = name == "study" and tidy(cell)  # a trial may be called "NR"
        if is_blank(cell) and not is_a_name:
            continue
        if name in ("measure", "baseline_sample"):
            given[name] = tidy(cell).lower()
        elif kind == TEXT:
            given[name] = tidy(cell)
        else:
            try:
                given[name] = number(cell, mark, whole=kind == WHOLE)
            except InputError as error:
                problems[name] = str(error)
    return given, problems


def _misspelt(keywords: Collection[str]) -> _Problems:
    """Complaints about keywords that were probably meant as ours, and not as moderators."""
    complaints = near_misses(keywords)
    for word in keywords:
        name, _ = recognise(word)
        if name not in (None, word):
            complaints[word] = f"keywords are spelt exactly. Write '{name}'."
    return complaints


def _refuse(study: str, problems: _Problems) -> None:
    if problems:
        place = f"{shown(study)}, " if study else ""
        raise InputError(*[f"{place}column {name}: {why}" for name, why in problems.items()])


def check_row(study: Row, given: Mapping[str, Any], problems: _Problems) -> None:
    """Add to ``problems`` everything wrong with a row whose filled cells are ``given``."""
    for check in (_check_numbers, _check_design, _check_baseline, _check_ages, _check_criterion):
        check(study, given, problems)


def _check_numbers(study: Row, given: Mapping[str, Any], problems: _Problems) -> None:
    """Numbers that are out of range, or larger than the whole of which they are a part."""
    for name, value in given.items():
        if isinstance(value, str):
            continue
        low, high = _limits(name, study.measure == "score")
        if not low <= value <= high:
            least = "above 0 (scores, not changes)" if low == _SMALLEST_SCORE else f"from {low}"
            problems[name] = f"{value:g} is out of range. Give a value {least} up to {high:,}."

    for part, whole in _NO_MORE_THAN.items():
        is_usable = part in given and whole in given and problems.keys().isdisjoint([part, whole])
        if is_usable and given[part] > given[whole]:
            advice = "; count young people, not episodes" if "events" in part else ""
            problems[part] = (
                f"{given[part]:g} is more than {whole}, which is {given[whole]:g}. "
                f"Correct one of them{advice}."
            )


def _limits(name: str, is_score: bool) -> tuple[float, float]:
    """The least and the most that a column of numbers may hold."""
    kind, _ = COLUMNS[name]
    if kind == WHOLE:
        fewest, most = 1, MAX_CHILDREN
        if is_score:
            fewest, most = 2, MAX_SCORED_CHILDREN  # an SD needs two
        if "events" in name:
            return 0, most
        return fewest, most
    if name in _AGES:
        return 0, MAX_YEARS
    if is_score and name in _SCORES:
        return _SMALLEST_SCORE, MAX_VALUE
    return 0, MAX_VALUE


def _check_design(study: Row, given: Collection[str], problems: _Problems) -> None:
    """The row's name, window and measure, and results that the measure lacks."""
    _require(["study"], "every row needs it", given, problems)
    if study.followup:
        _works("followup", lambda: study.years, problems)
    if study.measure not in MEASURE_NEEDS:
        problems["measure"] = (
            f"{shown(study.measure)} is unknown. Write proportion, count or score."
        )
        return
    why = f"a {study.measure} needs it"
    if "mean_con" in given and study.measure != "score":
        why += " (set measure if this row holds means)"
    _require(MEASURE_NEEDS[study.measure], why, given, problems)


def _check_baseline(study: Row, given: Mapping[str, Any], problems: _Problems) -> None:
    """A baseline that cannot be read, lacks its figures, or does not go with the measure."""
    if study.baseline_sample not in ("enrolled", "screened"):
        problems["baseline_sample"] = (
            f"{shown(study.baseline_sample)} is unknown. Write 'enrolled' or 'screened'."
        )
    if not _works("baseline", lambda: study.known, problems):
        return

    kind, baseline = study.known.kind, shown(study.baseline)
    _require(BASELINE_NEEDS[kind], f"the baseline {baseline} needs it", given, problems)
    if given.keys() & BASELINE_FIGURES:
        _require(["baseline"], "the baseline figures mean nothing without it", given, problems)
    if kind != "same as control" and (kind == "mean score") != (study.measure == "score"):
        problems["baseline"] = (
            f"{baseline} does not go with the measure {shown(study.measure)}. "
            "Use 'mean score' for scores, and for nothing else."
        )
    if kind in ("assumed rate", "mean score") and study.baseline_value == 0:
        problems["baseline_value"] = "is zero, which the model cannot fit. Give a positive one."


def _check_ages(study: Row, given: Mapping[str, Any], problems: _Problems) -> None:
    """A mean age that the range rules out or, failing that, an SD that they both do."""
    youngest, oldest = study.age_min, study.age_max
    if youngest is None or oldest is None or problems.keys() & _AGES:
        return
    if _works("age_mean", lambda: Ages(youngest, oldest, study.age_mean), problems):
        _works("age_sd", lambda: study.ages and study.ages.lifetimes(), problems)


def _check_criterion(study: Row, given: Collection[str], problems: _Problems) -> None:
    """A criterion that cannot be read or met, or that leaves no room for the baseline."""
    if study.measure == "score":
        _works("criterion", lambda: study.threshold, problems)
        return
    if not _works("criterion", lambda: study.history, problems) or problems.keys() & _AGES:
        return

    known = Baseline("same as control") if "baseline" in problems else study.known
    if study.ages is None and looks_over_a_lifetime(study.history, known):
        why = "'lifetime' and 'before' need the range of ages"
        _require(["age_min", "age_max"], why, given, problems)
        return

    if _works("criterion", study.cohort.ask, problems):
        _works("baseline", lambda: study.cohort.ask(known.history).asked.possible, problems)
        _works(
            "baseline", lambda: study.baseline_cohort.ask(known.history).asked.possible, problems
        )


def looks_over_a_lifetime(criterion: History, baseline: Baseline) -> bool:
    """Whether the criterion or the baseline has a window whose length depends on age."""
    windows = [*criterion.windows, baseline.window]
    if baseline.history:
        windows += baseline.history.windows
    return LIFETIME in windows


def _require(names: Iterable[str], why: str, given: Collection[str], problems: _Problems) -> None:
    """Record a problem for each of these columns that is blank."""
    for name in names:
        if name not in given:
            _, help_text = COLUMNS[name]
            problems.setdefault(name, f"is missing, and {why}. Fill it in. ({help_text})")


def _works(column: str, attempt: Callable[[], object], problems: _Problems) -> bool:
    """Whether something can be worked out. If not, the reason becomes this column's problem."""
    try:
        attempt()
    except InputError as error:
        problems.setdefault(column, str(error))
        return False
    return True
