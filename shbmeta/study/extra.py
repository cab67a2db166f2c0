"""A row's further cells, and the optional columns of ours that are found among them.

A user may have had a column under one of these names before we did. So each is carried to the
output like any other, and is acted on only if it holds what we ask for.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from ..errors import InputError
from ..messages import listed
from .cells import is_blank, number
from .columns import COLUMNS, NOTED
from .names import CELLS, EXPORTS, key, tidy

# A number with a word before it or a remark after it, as in "about 2.4" and "2.4 (assumed)".
_REMARKED = re.compile(
    r"(?:[≈~]|about|approx\.?|c\.)? ?(?P<number>[0-9]+(?:[.,][0-9]+)?)"
    r"(?:[*†‡]+|,? [^0-9()%]+)? ?(?:\([^()]*\)|\[[^][]*\])?",
    re.IGNORECASE,
)
_CLUSTER_HEADING = re.compile("^icc|icc$|cluster|intraclass")
_CLUSTER_DESIGN = re.compile("cluster(rct|trial|rand.*)?")


class Extra(Mapping[str, object]):
    """The cells of a row that are not in one of our main columns. They cannot be changed."""

    def __init__(self, cells: Mapping[str, object]) -> None:
        self._cells = dict(cells)

    def __getitem__(self, heading: str) -> object:
        return self._cells[heading]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __or__(self, other: Mapping[str, object]) -> dict[str, object]:
        return {**self._cells, **other}

    def __repr__(self) -> str:
        return repr(self._cells)


def filled_cell(extra: Mapping[str, object], name: str) -> object:
    """The filled cell under this heading, in any case or spacing; None if there is none."""
    wanted = key(name)
    for heading, cell in extra.items():
        if key(str(heading)) == wanted and not is_blank(cell):
            return cell
    return None


def yes_or_no(cell: object) -> bool | None:
    """What a cell answers; None if it says neither yes nor no."""
    word = tidy(cell).casefold()
    if word in CELLS["yes"]:
        return True
    if word in CELLS["no"]:
        return False
    return None


def design_effect_in(cell: object) -> float | None:
    """The design effect that a cell gives; None unless it is one number, of at least 1."""
    remarked = _REMARKED.fullmatch(str(cell))
    if remarked:
        cell = remarked["number"].replace(",", ".")
    try:
        value = number(cell, ".")
    except InputError:
        return None
    return value if value >= 1 else None


def sign_of_clusters(row: Mapping[str, object]) -> str:
    """The heading of a cell that shows a cluster trial with no design effect; empty if none."""
    if filled_cell(row, "design_effect") is not None:
        return ""
    for heading, cell in sorted(row.items()):
        if heading in COLUMNS or heading in NOTED or is_blank(cell):
            continue
        text = key(tidy(cell))
        denies_it = text == "0" or yes_or_no(cell) is False
        is_about_clusters = _CLUSTER_HEADING.search(key(heading))
        if _CLUSTER_DESIGN.fullmatch(text) or (is_about_clusters and not denies_it):
            return heading
    return ""


def window_caveat(extra: Mapping[str, object]) -> str:
    """What to bear in mind about a window, given where it came from; empty if nothing."""
    source = tidy(filled_cell(extra, "followup_source"))
    return EXPORTS["followup_sources"].get(source, "")


def caveats_on(trials: Iterable[tuple[str, Mapping[str, object]]]) -> list[str]:
    """Each caveat on a source of windows, for rows given as a trial's name and further cells."""
    names = defaultdict(list)
    for name, extra in trials:
        names[window_caveat(extra)].append(name)
    return [f"{listed(sorted(names[caveat]))}: {caveat}" for caveat in sorted(names) if caveat]
