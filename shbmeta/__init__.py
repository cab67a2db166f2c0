"""Comparable effects for trials of adolescent suicide prevention.

The method is Steven P. Ellis's (2021), *Statistical Methods for the meta-analysis paper by
Itzhaky et al*. To follow one study from its inputs to Cohen's d, read these five files:

1. ``study/row.py``: what a trial reports, and what its window and criterion mean.
2. ``estimation/fitting.py``: ``fit``, which takes each study through the steps below.
3. ``estimation/equations.py``: three equations, each of which fixes one rate.
4. ``estimation/behaviour.py``: the fourth, which fixes alpha.
5. ``model/mixture.py``: from those four parameters to one-year risks, d and relative risks.

``model/history.py`` gives the probabilities under an entry criterion, and ``wording/`` reads that
criterion from English. ``simulate``, ``compare`` and ``diagrams`` are what the book teaches with.

``review/`` is a reviewer's tool, which is ours and not Ellis's. The method stands without it.

The public interface is ``__all__`` and the book's page "The package". Each name is loaded alone,
when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _compat
from .version import __version__ as __version__

_HOMES = {
    # The paper's method.
    "Study": "study.study",
    "Studies": "study.studies",
    "trials": "study.studies",
    "examples": "study.studies",
    "Ages": "model.ages",
    "Cohort": "model.history",
    "Parameters": "model.mixture",
    "ScoreParameters": "estimation.ideation",
    "fit": "estimation.fitting",
    "Effects": "estimation.effects",
    "read_effects": "estimation.effects",
    "ENROLLED_R": "estimation.effects",
    "regress": "estimation.regression",
    "Regression": "estimation.regression",
    "show": "display",
    "InputError": "errors",
    # The reviewer's tool.
    "read": "review.reading.read",
    "write_template": "review.reading.saving",
    "check": "review.choosing.ledger",
    "Ledger": "review.choosing.ledger",
    "pool": "review.pooling.pool",
    "Pooled": "review.pooling.pool",
    "sensitivity": "review.pooling.pool",
    "relative_risk": "review.pooling.recommended",
    "RelativeRisk": "review.pooling.recommended",
    "mantel_haenszel": "review.pooling.usual",
    "hedges_g": "review.pooling.usual",
    "ratio_of_rates": "review.pooling.usual",
    "RatioOfRates": "review.pooling.usual",
}
__all__ = ["__version__", *_HOMES]

_compat.install()

if TYPE_CHECKING:  # the same table, for editors and type checkers
    from .display import show as show
    from .errors import InputError as InputError
    from .estimation.effects import ENROLLED_R as ENROLLED_R
    from .estimation.effects import Effects as Effects
    from .estimation.effects import read_effects as read_effects
    from .estimation.fitting import fit as fit
    from .estimation.ideation import ScoreParameters as ScoreParameters
    from .estimation.regression import Regression as Regression
    from .estimation.regression import regress as regress
    from .model.ages import Ages as Ages
    from .model.history import Cohort as Cohort
    from .model.mixture import Parameters as Parameters
    from .review.choosing.ledger import Ledger as Ledger
    from .review.choosing.ledger import check as check
    from .review.pooling.pool import Pooled as Pooled
    from .review.pooling.pool import pool as pool
    from .review.pooling.pool import sensitivity as sensitivity
    from .review.pooling.recommended import RelativeRisk as RelativeRisk
    from .review.pooling.recommended import relative_risk as relative_risk
    from .review.pooling.usual import RatioOfRates as RatioOfRates
    from .review.pooling.usual import hedges_g as hedges_g
    from .review.pooling.usual import mantel_haenszel as mantel_haenszel
    from .review.pooling.usual import ratio_of_rates as ratio_of_rates
    from .review.reading.read import read as read
    from .review.reading.saving import write_template as write_template
    from .study.studies import Studies as Studies
    from .study.studies import examples as examples
    from .study.studies import trials as trials
    from .study.study import Study as Study
else:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f"shbmeta.{_HOMES[name]}"), name)
        return _compat.old_name(__name__, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
