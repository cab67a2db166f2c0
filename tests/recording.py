"""A study table goes in, and a record of what the package makes of it comes out.

Only the public interface is used, so a record can be made by any version. Sentences are not
promised. Of a message, a record keeps only the rows, columns, trials and flags that it names.

The records in ``data/recorded/tables`` were made by 3de9659. Never remake them with later code.
"""

import contextlib
import io
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

import shbmeta
from shbmeta.cli import main

DATA = Path(__file__).with_name("data")
RECORDS = DATA / "recorded" / "tables"
SHIPPED = {"trials": shbmeta.trials, "examples": shbmeta.examples}
REPLICATES = 20

READING = ("followup", "outcome", "columns", "skip_incomplete")
FIGURES = (
    "study arm outcome measure followup family sign n_exp events_exp mean_exp sd_exp n_con "
    "events_con mean_con sd_con design_effect has_criterion baseline_events baseline_n "
    "baseline_value baseline_sd baseline_iqr age_min age_max age_mean age_sd illustrative"
)
LIMITS = "estimate low high"

_ROWS = re.compile(r"\brows? (\d+(?:(?:, and |, | and | to |–)\d+)*)", re.I)
_FLAGS = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
# Columns whose names are plain English count only after the word "column".
_COLUMNS = re.compile(
    r"\b((?:n|events|mean|sd)_(?:exp|con)|(?:baseline|age)_[a-z]+|followup|design_effect"
    r"|control_split|higher_is_better)\b"
    r"|\bcolumns? (?:'([^']+)'|(study|arm|outcome|measure|criterion|baseline|comparator)\b)"
)


def plain(value):
    """A value as JSON holds it, to eight significant figures."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if value is None or pd.isna(value):
        return None
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else str(value)
    return value


def attributes(thing, names):
    return {name: plain(getattr(thing, name)) for name in names.split()}


def columns(table, names):
    return {name: plain(list(table[name])) for name in names.split()}


def rows_in(text):
    rows = set()
    for listed in _ROWS.findall(text):
        for first, last in re.findall(r"(\d+)(?:(?: to |–)(\d+))?", listed):
            rows.update(range(int(first), int(last or first) + 1))
    return sorted(rows)


def places_in(messages):
    """The rows, columns and flags that messages name. Later wording may name more."""
    text = "\n".join(messages)
    return {
        "names_rows": rows_in(text),
        "names_columns": sorted({"".join(found) for found in _COLUMNS.findall(text)}),
        "names_flags": sorted(set(_FLAGS.findall(text))),
    }


def trials_in(messages, trials):
    text = "\n".join(messages)
    return sorted(name for name in trials if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text))


def warnings_of(result, trials):
    return {"warns": bool(result.warnings), "names_trials": trials_in(result.warnings, trials)}


def attempt(record, *args):
    """The record or, if the input is refused, that it is. Any other error is a fault."""
    try:
        return record(*args)
    except shbmeta.InputError:
        return {"error": "InputError"}


def of_ledger(source, options):
    ledger = shbmeta.check(source, **options)
    table = ledger.table
    rows, headings = table[table["part"] == "row"], table[table["part"] == "column"]
    trials = set(rows["study"]) - {""}
    return {
        "ok": ledger.ok,
        "asks": bool(ledger.questions),
        "rows": columns(rows, "number study status family measure participants needs_attention"),
        "columns": columns(headings, "number heading status needs_attention"),
        "questions": {
            **places_in(ledger.questions),
            "names_trials": trials_in(ledger.questions, trials),
        },
        **warnings_of(ledger.summary(every_line=True), trials),
    }


def flags_for(options):
    flags = []
    for name, value in options.items():
        flags.append("--" + name.replace("_", "-"))
        if isinstance(value, dict):
            flags += [f"{theirs}={ours}" for theirs, ours in value.items()]
        elif value is not True:
            flags += [value] if isinstance(value, str) else value
    return flags


def exit_code_of_check(table, options):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return main(["check", str(table), *flags_for(options)])


def of_ratio(result, trials):
    return {
        **attributes(result, f"{LIMITS} prediction"),
        "trials": columns(result.trials, f"label n_exp n_con {LIMITS} se weight"),
        "excluded": sorted(result.excluded["label"]),
        **warnings_of(result, trials),
    }


def of_absolute(result):
    return attributes(result.absolute(), "control_risk risk low high per_1000")


def of_relative_risk(studies, choosing, trials):
    result = shbmeta.relative_risk(studies, **choosing)
    return {
        **of_ratio(result, trials),
        **columns(result.trials, "events_exp events_con"),
        "tau": plain(result.tau),
        "absolute": attempt(of_absolute, result),
        "sensitivity": columns(result.sensitivity().table, f"code {LIMITS}"),
        "leave_one_out": columns(result.leave_one_out().table, f"without {LIMITS}"),
    }


def of_rates(studies, choosing, trials):
    return of_ratio(shbmeta.ratio_of_rates(studies, **choosing), trials)


def of_pooled(pooling, source, options, trials):
    result = pooling(source, **options)
    return {
        **columns(result.table, "estimate se ci_low ci_high p"),
        **attributes(result, "q q_df i2 tau2 prediction"),
        "rows": columns(result.rows, "label estimate se ci_low ci_high weight"),
        "excluded": sorted(result.excluded["label"]),
        **warnings_of(result, trials),
    }


def split(options, names):
    """The options that have these names, and the others."""
    named = {name: value for name, value in options.items() if name in names}
    return named, {name: value for name, value in options.items() if name not in names}


def of_fit(studies, choosing, trials):
    fitting, choosing = split(choosing, ["horizon"])
    effects = shbmeta.fit(studies, replicates=REPLICATES, **fitting)
    return {
        **columns(effects.table, "status alpha r d se_d d_low d_high rr se_log_rr nr_rr"),
        **warnings_of(effects.summary(), trials),
        "gls": attempt(of_pooled, shbmeta.pool, effects, choosing, trials),
    }


def of_likelihood(studies, choosing, trials):
    fitting, choosing = split(choosing, ["horizon"])
    effects = shbmeta.fit(studies, shbmeta.ENROLLED_R, 0, population="enrolled", **fitting)
    options = {"measure": "log_rr", "method": "likelihood", **choosing}
    return of_pooled(shbmeta.pool, effects, options, trials)


def of_analyses(studies, choosing):
    trials = {study.study for study in studies}
    figures = [attributes(study, FIGURES) for study in studies]
    return {
        "studies": {name: [row[name] for row in figures] for name in FIGURES.split()},
        "years": [plain(study.years) if study.followup else None for study in studies],
        "relative_risk": attempt(of_relative_risk, studies, choosing, trials),
        "ratio_of_rates": attempt(of_rates, studies, choosing, trials),
        "mantel_haenszel": attempt(of_pooled, shbmeta.mantel_haenszel, studies, choosing, trials),
        "hedges_g": attempt(of_pooled, shbmeta.hedges_g, studies, choosing, trials),
        "fit": attempt(of_fit, studies, choosing, trials),
        "likelihood": attempt(of_likelihood, studies, choosing, trials),
    }


def record(sheet, options):
    """The record of a shipped table or of a file under ``data``, with options as for ``check``."""
    source = SHIPPED[sheet]() if sheet in SHIPPED else DATA / sheet
    found = {
        "exit_code": exit_code_of_check(sheet if sheet in SHIPPED else source, options),
        "ledger": attempt(of_ledger, source, options),
    }
    reading, choosing = split(options, READING)
    try:
        studies = shbmeta.read(source, **reading)
    except shbmeta.InputError as error:
        return {**found, "read": {"error": "InputError", **places_in(error.problems)}}
    return {**found, "read": {"rows": len(studies)}, **of_analyses(studies, choosing)}


def differences(released, now, place=""):
    """Where a record departs from the released one. It may warn more, and name more."""
    key = place.rpartition(".")[2]
    if isinstance(released, dict) and isinstance(now, dict):
        if ("error" in released) != ("error" in now):
            return [f"{place}: {released.get('error', 'a result')} became {now.get('error', now)}"]
        found = []
        for name, value in released.items():
            found += differences(value, now.get(name, "missing"), f"{place}.{name}")
        return found
    if key.startswith("names_"):
        same = set(released) <= set(now)
    elif key == "warns":
        same = now is True or not released
    else:
        same = agree(released, now)
    return [] if same else [f"{place}: {released} became {now}"]


def agree(released, now):
    if isinstance(released, list) and isinstance(now, list):
        return len(released) == len(now) and all(map(agree, released, now))
    if isinstance(released, int | float) and isinstance(now, int | float):
        return math.isclose(released, now, rel_tol=1e-5, abs_tol=1e-7)
    return released == now
