"""One comparison from one trial, checked as it is made.

What makes a row of a study table impossible, and how to say so.

Each check returns its problems by column. A column is told of its first problem alone.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from .. import errors
from ..errors import InputError, shown
from ..model.ages import Ages
from ..model.history import question
from ..wording.clauses import Baseline
from ..wording.windows import LIFETIME
from . import cells
from .columns import (
    BASELINE_FIGURES,
    BASELINE_NEEDS,
    COLUMNS,
    MEASURE_NEEDS,
    NOTED,
    TEXT,
    WHOLE,
    near_misses,
    recognise,
)
from .names import tidy
from .row import Extra, Row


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
        problems = study._fill(columns, mark)
        return study, problems

    def _fill(self, columns: Mapping[str, object], mark: str) -> dict[str, str]:
        """Set the fields of a study that is being made, and return its problems by column."""
        given, problems = _typed(columns, mark)
        extra = Extra({name: cell for name, cell in columns.items() if name not in COLUMNS})
        for name, value in {**given, "extra": extra}.items():
            object.__setattr__(self, name, value)  # the way to set a field of a frozen class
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
        columns = self.columns
        columns.update(changes)
        return Study(**columns)

    def __repr__(self) -> str:
        keywords = [f"{name}={value!r}" for name, value in self.columns.items()]
        return f"Study({', '.join(keywords)})"

    def __reduce__(self) -> tuple[Callable[..., "Study"], tuple[Mapping[str, object]]]:
        return _rebuild, (self.columns,)


def _typed(
    columns: Mapping[str, object], mark: str
) -> tuple[dict[str, str | float], dict[str, str]]:
    """The filled cells of our columns as text or numbers, and why any other cannot be read."""
    given: dict[str, str | float] = {}
    problems = {}
    for name, (kind, _) in COLUMNS.items():
        cell = columns.get(name)
        if name == "study" and tidy(cell):  # a trial may be called "NR"
            given[name] = tidy(cell)
        elif cells.is_blank(cell):
            continue
        elif name in ("measure", "baseline_sample"):
            given[name] = tidy(cell).lower()
        elif kind == TEXT:
            given[name] = tidy(cell)
        else:
            try:
                given[name] = cells.number(cell, mark, whole=kind == WHOLE)
            except InputError as error:
                problems[name] = str(error)
    return given, problems


def _misspelt(keywords: Collection[str]) -> dict[str, str]:
    """Complaints about keywords that were probably meant as ours, and not as moderators."""
    others = [word for word in keywords if word not in COLUMNS and word not in NOTED]
    if not others:
        return {}
    complaints = near_misses(keywords)
    for word in others:
        name, _ = recognise(word)
        if name:
            complaints[word] = f"keywords are spelt exactly. Write '{name}'."
    return complaints


def _refuse(study: str, problems: Mapping[str, str]) -> None:
    if problems:
        place = f"{shown(study)}, " if study else ""
        raise InputError(*[f"{place}column {name}: {why}" for name, why in problems.items()])


def _rebuild(columns: Mapping[str, object]) -> Study:
    """A study from its pickled columns."""
    study, _ = Study.attempt(columns, ".")
    return study


_Problems = dict[str, str]

_AGES = ("age_min", "age_max", "age_mean", "age_sd")
_SCORES = ("mean_exp", "sd_exp", "mean_con", "sd_con", "baseline_sd")
_SMALLEST_SCORE = 1e-6  # the model takes the logarithm of a score
_NO_MORE_THAN = {
    "events_exp": "n_exp",
    "events_con": "n_con",
    "baseline_events": "baseline_n",
    "age_min": "age_max",
}


def check_row(study: Row, given: Mapping[str, str | float], problems: dict[str, str]) -> None:
    """Add to ``problems`` everything wrong with a row whose filled cells are ``given``."""

    def add(found: _Problems) -> None:
        for column, why in found.items():
            problems.setdefault(column, why)

    numbers = {name: value for name, value in given.items() if not isinstance(value, str)}
    add(_out_of_range(numbers, study.measure))
    add(_parts_past_wholes(numbers, unusable=problems))
    add(_design_problems(study, given))
    add(_baseline_problems(study, given))
    if problems.keys().isdisjoint(_AGES):
        add(_age_problems(study))
    add(_criterion_problems(study, given, unusable=problems))


def _refusal(column: str, attempt: Callable[[], object]) -> _Problems:
    """The problem, if there is one, that is met in working something out from a column."""
    try:
        attempt()
    except InputError as error:
        return {column: str(error)}
    return {}


def _missing(names: Iterable[str], given: Collection[str], why: str) -> _Problems:
    problems = {}
    for name in names:
        if name not in given:
            _, help_text = COLUMNS[name]
            problems[name] = f"is missing, and {why}. Fill it in. ({help_text})"
    return problems


def _limits(name: str, measure: str) -> tuple[float, float]:
    """The least and the most that a column of numbers may hold."""
    kind, _ = COLUMNS[name]
    if kind == WHOLE:
        most = errors.MAX_SCORED_CHILDREN if measure == "score" else errors.MAX_CHILDREN
        if "events" in name:
            return 0, most
        fewest = 2 if measure == "score" else 1  # an SD needs two
        return fewest, most
    if name in _AGES:
        return 0, errors.MAX_YEARS
    if measure == "score" and name in _SCORES:
        return _SMALLEST_SCORE, errors.MAX_VALUE
    return 0, errors.MAX_VALUE


def _out_of_range(numbers: Mapping[str, float], measure: str) -> _Problems:
    problems = {}
    for name, value in numbers.items():
        low, high = _limits(name, measure)
        if not low <= value <= high:
            least = "above 0 (scores, not changes)" if low == _SMALLEST_SCORE else f"from {low}"
            problems[name] = f"{value:g} is out of range. Give a value {least} up to {high:,}."
    return problems


def _parts_past_wholes(numbers: Mapping[str, float], unusable: Collection[str]) -> _Problems:
    problems = {}
    for part, whole in _NO_MORE_THAN.items():
        if part not in numbers or whole not in numbers or whole in unusable:
            continue
        if numbers[part] > numbers[whole]:
            advice = "; count young people, not episodes" if "events" in part else ""
            problems[part] = (
                f"{numbers[part]:g} is more than {whole}, which is {numbers[whole]:g}. "
                f"Correct one of them{advice}."
            )
    return problems


def _design_problems(study: Row, given: Collection[str]) -> _Problems:
    """Problems with the row's name, window and measure, and results that the measure lacks."""
    problems = _missing(["study"], given, "every row needs it")
    if "followup" in given:
        problems |= _refusal("followup", lambda: study.years)
    if study.measure not in MEASURE_NEEDS:
        problems["measure"] = (
            f"{shown(study.measure)} is unknown. Write proportion, count or score."
        )
        return problems
    why = f"a {study.measure} needs it"
    if "mean_con" in given and study.measure != "score":
        why += " (set measure if this row holds means)"
    return problems | _missing(MEASURE_NEEDS[study.measure], given, why)


def _baseline_problems(study: Row, given: Collection[str]) -> _Problems:
    problems = _refusal("baseline", lambda: study.known)
    if study.baseline_sample not in ("enrolled", "screened"):
        problems["baseline_sample"] = (
            f"{shown(study.baseline_sample)} is unknown. Write 'enrolled' or 'screened'."
        )
    if "baseline" in problems:
        return problems

    kind = study.known.kind
    why = f"the baseline {shown(study.baseline)} needs it"
    problems |= _missing(BASELINE_NEEDS[kind], given, why)
    if any(name in given for name in BASELINE_FIGURES):
        problems |= _missing(["baseline"], given, "the baseline figures mean nothing without it")
    is_for_scores = kind == "mean score"
    if kind != "same as control" and is_for_scores != (study.measure == "score"):
        problems["baseline"] = (
            f"{shown(study.baseline)} does not go with the measure {shown(study.measure)}. "
            "Use 'mean score' for scores, and for nothing else."
        )
    if kind in ("assumed rate", "mean score") and study.baseline_value == 0:
        problems["baseline_value"] = "is zero, which the model cannot fit. Give a positive one."
    return problems


def _age_problems(study: Row) -> _Problems:
    """A mean age that the range rules out or, failing that, an SD that they both do."""
    youngest, oldest = study.age_min, study.age_max
    if youngest is None or oldest is None:
        return {}
    with_mean = _refusal("age_mean", lambda: Ages(youngest, oldest, study.age_mean))
    return with_mean or _refusal("age_sd", lambda: study.ages and study.ages.lifetimes())


def _criterion_problems(study: Row, given: Collection[str], unusable: Collection[str]) -> _Problems:
    """A criterion that cannot be read or met, or that leaves no room for the baseline."""
    if study.measure == "score":
        return _refusal("criterion", lambda: study.threshold)
    unreadable = _refusal("criterion", lambda: study.history)
    if unreadable or any(name in unusable for name in _AGES):
        return unreadable

    known = Baseline("same as control") if "baseline" in unusable else study.known
    criterion = study.cohort.criterion
    windows = {*criterion.windows, known.window}
    if known.history is not None:
        windows.update(known.history.windows)
    if LIFETIME in windows and study.ages is None:
        why = "'lifetime' and 'before' need the range of ages"
        return _missing(["age_min", "age_max"], given, why)

    def ask_about_baseline() -> list[object]:
        answers: list[object] = []
        for cohort in (study.cohort, study.baseline_cohort):
            answers.append(question(cohort.criterion, study.ages, known.history).asked.possible)
        return answers

    impossible = _refusal("criterion", lambda: question(criterion, study.ages))
    return impossible or _refusal("baseline", ask_about_baseline)
