"""Reading a report back as its reader would."""

import base64
import html
import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd

from shbmeta.review import command as cli
from tests.paths import DATA

CASES = DATA / "report"
NUMBER = r"-?\d+\.\d+"
_NEVER_CLOSED = {"meta", "img", "source", "br"}
_INLINE = {"b", "i", "a", "span"}


class _Reader(HTMLParser):
    def __init__(self, within, folds):
        super().__init__()
        self.within, self.folds = within, folds
        self.open, self.parts, self.found = [], [], within is None

    def handle_starttag(self, tag, attributes):
        if tag not in _NEVER_CLOSED:
            self.open.append((tag, dict(attributes)))
        self.found |= dict(attributes).get("id") == self.within
        if tag not in _INLINE:
            self.parts.append(" ")

    def handle_endtag(self, tag):
        assert self.open.pop()[0] == tag

    def handle_data(self, text):
        tags = [tag for tag, _ in self.open]
        folded = sum(tag == "details" and "open" not in more for tag, more in self.open)
        seen = self.folds or folded == 0 or (folded == 1 and "summary" in tags)
        inside = self.within is None or any(more.get("id") == self.within for _, more in self.open)
        if seen and inside and "head" not in tags:
            self.parts.append(text)


def words(page, within=None, folds=True):
    """The text of the page, or of the element with this id."""
    reader = _Reader(within, folds)
    reader.feed(page)
    assert reader.found, f"the page has no {within}"
    return " ".join("".join(reader.parts).split())


def pictures(page):
    """Each plot as a wide screen shows it."""
    return [base64.b64decode(data).decode() for data in re.findall(' src="[^,]+,([^"]+)', page)]


def texts(picture):
    """The words in a plot."""
    return [html.unescape(text) for text in re.findall(r">([^<]+)</text>", picture)]


def stated(text, after=""):
    """The first estimate and limits that follow these words."""
    pattern = rf"({NUMBER}) \((?:95% \w+ interval )?({NUMBER}) to ({NUMBER})"
    return [float(x) for x in re.search(pattern, text[text.index(after) :]).groups()]


def command(tmp_path, table, *options, status=0):
    """The page that ``shbmeta report`` writes for a file, or for a list of rows."""
    if not isinstance(table, Path):
        pd.DataFrame(table).to_csv(tmp_path / "studies.csv", index=False)
        table = tmp_path / "studies.csv"
    page = tmp_path / "report.html"
    quick = (
        [] if any(option.startswith("--replicates") for option in options) else ["--replicates=0"]
    )
    assert cli.main(["report", str(table), "-o", str(page), *quick, *options]) == status
    return page.read_text("utf-8") if page.exists() else None
