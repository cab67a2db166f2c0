"""The second stage: least squares, with fixed or random effects. See "Pooling the trials".

The effects y have a known covariance matrix V, and a design matrix X whose first column is 1:

    y ~ N(X beta, V + tau^2 I).

With fixed effects tau^2 is 0. With random effects it is estimated by restricted maximum likelihood
(REML). Either way, with W the inverse of V + tau^2 I, beta is estimated by (X'WX)^-1 X'Wy, whose
covariance is (X'WX)^-1. Cochran's Q is the weighted sum of squared residuals at tau^2 = 0.
"""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, sparse, special

from ..display import Displayed, Shown, figure, p_value, show, span
from ..errors import InputError, shown
from ..model.roots import Array

_NEGLIGIBLE_Q = 1e-4  # all that a search leaves of a Q that is truly 0


def regress(
    y: ArrayLike,
    v: ArrayLike | sparse.sparray,
    x: ArrayLike | pd.DataFrame | None = None,
    model: str = "fixed",
    knapp_hartung: bool = False,
) -> "Regression":
    """Pool effects that you have already worked out, or regress them on moderators.

    Parameters
    ----------
    y : array
        The effects.
    v : array or matrix
        Their variances, or their covariance matrix.
    x : array or DataFrame, optional
        A column of numbers for each moderator. The intercept is added.
    model : {"fixed", "random"}, default "fixed"
        With ``"random"``, each row has an independent random effect, whose variance is estimated
        by REML.
    knapp_hartung : bool, default False
        Whether to use t limits, with the SEs scaled up by the residual spread but never down.

    Returns
    -------
    Regression
        The coefficients with their intervals, and the tests.

    Examples
    --------
    >>> import shbmeta
    >>> result = shbmeta.regress([0.2, 0.4], [0.02, 0.02])
    >>> result.table[["estimate", "se"]].round(3)
               estimate   se
    term
    intercept       0.3  0.1
    """
    data, names = prepare(y, v, x, model, knapp_hartung)
    return data.fit(names, model, knapp_hartung)


def prepare(
    y: ArrayLike,
    v: ArrayLike | sparse.sparray,
    x: ArrayLike | pd.DataFrame | None,
    model: str,
    knapp_hartung: bool,
) -> tuple["Independent", list[str]]:
    """Check the arguments of :func:`regress`, and return its data and its coefficients' names."""
    check_model(model, knapp_hartung)
    try:
        effects = np.atleast_1d(np.array(y, float))
        if not sparse.issparse(v):
            v = np.atleast_1d(np.array(v, float))
        if np.ndim(v) == 1:
            v = sparse.diags_array(v)
        matrix = sparse.csr_array(v)
        moderators = pd.DataFrame(index=range(len(effects)))
        if x is not None:
            moderators = pd.DataFrame(x).astype(float)
    except (TypeError, ValueError):
        raise InputError(
            "y, v and x must be arrays of numbers. Code categories as 0 and 1."
        ) from None

    n = len(effects)
    if effects.ndim != 1 or n == 0 or matrix.shape != (n, n) or len(moderators) != n:
        raise InputError("y, v and x differ in length, or are empty. Give each one row per effect.")
    for name, values in (("y", effects), ("v", matrix.data), ("x", moderators.to_numpy())):
        if not np.isfinite(values).all():
            raise InputError(f"{name}: a value is missing or infinite. Leave that row out.")
    if abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise InputError("v: the matrix is not symmetric. Give a covariance matrix.")

    names = []
    for heading, column in moderators.items():
        name = f"x{heading + 1}" if isinstance(heading, int) else str(heading)
        if column.min() == column.max():
            raise InputError(
                f"the moderator {shown(name)} is constant, like the intercept. Drop it."
            )
        names.append(name)

    data = Independent.of(effects, np.column_stack([np.ones(n), moderators]), matrix)
    if not data.identified:
        raise InputError(
            f"{n} rows cannot separate the intercept from the moderators "
            f"{shown(', '.join(names))}: they are too many, or one follows from the others. "
            "Drop some."
        )
    return data, ["intercept", *names]


def check_model(model: str, knapp_hartung: bool) -> None:
    """Refuse a model that is unknown, or that does not go with Knapp-Hartung limits."""
    if model not in ("fixed", "random"):
        raise InputError(f"model: {shown(model)} is unknown. Use 'fixed' or 'random'.")
    if knapp_hartung and model == "fixed":
        raise InputError("Knapp-Hartung limits are for random effects. Use model='random'.")


@dataclass(frozen=True)
class Independent:
    """Effects ``y`` that are independent, with their design matrix ``x`` and variances ``v``."""

    y: Array
    x: Array
    v: Array

    @classmethod
    def of(cls, y: Array, x: Array, v: ArrayLike | sparse.sparray) -> "Independent":
        """Make effects with the covariance matrix ``v`` independent.

        Each block of correlated rows is turned onto the eigenvectors of its covariance, whose
        eigenvalues are then its variances. Adding tau^2 to every variance gives the same before
        or after that turn, so it is made only once.
        """
        matrix = sparse.csr_array(v)
        y, x, variances = y.copy(), x.copy(), matrix.diagonal()
        _, block_of_row = sparse.csgraph.connected_components(matrix, directed=False)
        for block in np.flatnonzero(np.bincount(block_of_row) > 1):
            rows = np.flatnonzero(block_of_row == block)
            eigenvalues, eigenvectors = np.linalg.eigh(matrix[rows][:, rows].toarray())
            variances[rows] = np.where(eigenvalues > 1e-12 * eigenvalues.max(), eigenvalues, 0)
            y[rows] = eigenvectors.T @ y[rows]
            x[rows] = eigenvectors.T @ x[rows]
        if not (variances > 0).all():
            raise InputError(
                "v: the variances are not all positive, or their matrix is not positive definite. "
                "Check for a zero SE or a repeated row."
            )
        return cls(y, x, variances)

    @property
    def identified(self) -> bool:
        """Whether the rows can tell the coefficients apart."""
        return is_identified(self.x)

    def take(self, rows: Array) -> "Independent":
        """These rows alone. They must not split a correlated block."""
        return Independent(self.y[rows], self.x[rows], self.v[rows])

    def least_squares(self, tau2: float = 0.0) -> tuple[Array, Array, Array, float]:
        """The coefficients, their covariance, the standardised residuals, and the trace of P.

        P = W - WX (X'WX)^-1 X'W is the matrix that REML and I² need. Each row is divided by its
        SD, and the result solved by a QR decomposition, which loses fewer digits than X'WX.
        """
        inverse_sd = 1 / np.sqrt(self.v + tau2)
        q, r = np.linalg.qr(self.x * inverse_sd[:, None])
        r_inverse = np.linalg.inv(r)
        beta = r_inverse @ (q.T @ (self.y * inverse_sd))
        covariance = r_inverse @ r_inverse.T
        residuals = (self.y - self.x @ beta) * inverse_sd
        leverage = (q**2).sum(axis=1)
        return beta, covariance, residuals, inverse_sd**2 @ (1 - leverage)

    def reml(self) -> float:
        """The tau^2 >= 0 with the highest restricted likelihood.

        That likelihood may have several peaks, so each is found from a grid, and then compared.
        """

        def slope(tau2: float) -> float:
            """Twice the slope of the log likelihood, y'PPy - trace(P)."""
            _, _, residuals, trace = self.least_squares(tau2)
            return residuals**2 @ (1 / (self.v + tau2)) - trace

        def deviance(tau2: float) -> float:
            """Minus twice the log likelihood, but for a constant."""
            _, covariance, residuals, _ = self.least_squares(tau2)
            _, log_determinant = np.linalg.slogdet(covariance)
            return np.log(self.v + tau2).sum() - log_determinant + residuals @ residuals

        beyond_any_peak = 4 * (self.y @ self.y + self.v.max())
        grid = np.append(0, np.geomspace(self.v.min() / 100, beyond_any_peak, 30))
        slopes = {tau2: slope(tau2) for tau2 in grid}
        peaks = [0.0]
        for low, high in pairwise(grid):
            if slopes[low] > 0 >= slopes[high]:
                peaks.append(optimize.brentq(slope, low, high, xtol=1e-12 * min(self.v)))
        return float(min(peaks, key=deviance))

    def fit(self, names: list[str], model: str, knapp_hartung: bool) -> "Regression":
        """Estimate and test the coefficients, which have these names."""
        df = len(self.y) - len(names)
        beta, covariance, residuals, trace = self.least_squares()
        spread = heterogeneity(float(residuals @ residuals), df)

        tau2, i2, notes = 0.0, spread.i2, []
        if df == 0:
            notes.append("There are too few rows to measure heterogeneity, so none is assumed.")
            knapp_hartung = False
        elif model == "random":
            tau2 = self.reml()
            typical_variance = df / trace  # within a trial, as Higgins and Thompson define it
            i2 = 100 * tau2 / (tau2 + typical_variance)
            beta, covariance, residuals, _ = self.least_squares(tau2)

        # Knapp and Hartung scale the SEs by the residual spread. We scale them up, but never down.
        multiplier, distribution = special.ndtri(0.975), special.ndtr
        if knapp_hartung:
            covariance *= max(residuals @ residuals / df, 1)
            multiplier, distribution = special.stdtrit(df, 0.975), partial(special.stdtr, df)
        se = np.sqrt(np.diag(covariance))
        columns = {
            "estimate": beta,
            "se": se,
            "ci_low": beta - multiplier * se,
            "ci_high": beta + multiplier * se,
            "p": 2 * distribution(-abs(beta / se)),
        }

        q_moderators = p_moderators = prediction = None
        slopes = beta[1:]
        if len(slopes):  # Wald's test that they are all 0
            q_moderators = float(slopes @ np.linalg.solve(covariance[1:, 1:], slopes))
            p_moderators = float(special.chdtrc(len(slopes), q_moderators))
            if knapp_hartung:
                q_moderators /= len(slopes)
                p_moderators = float(special.fdtrc(len(slopes), df, q_moderators))
        elif model == "random" and df > 0:
            reach = multiplier * np.sqrt(se[0] ** 2 + tau2)
            prediction = (float(beta[0] - reach), float(beta[0] + reach))

        return Regression(
            _table=pd.DataFrame(columns, index=pd.Index(names, name="term")),
            model=model,
            knapp_hartung=knapp_hartung,
            q=spread.q,
            q_df=df,
            q_p=spread.p,
            i2=float(i2),
            tau2=tau2,
            q_moderators=q_moderators,
            p_moderators=p_moderators,
            prediction=prediction,
            notes=tuple(notes),
        )


def is_identified(x: Array) -> bool:
    """Whether the rows of a design matrix can tell its coefficients apart."""
    lengths = np.linalg.norm(x, axis=0)
    return bool(lengths.all() and np.linalg.matrix_rank(x / lengths, 1e-9) == len(lengths))


@dataclass(frozen=True)
class Heterogeneity:
    """How far the trials disagree beyond chance."""

    q: float
    df: int
    p: float
    i2: float  # a percentage


def heterogeneity(q: float, df: int) -> Heterogeneity:
    """Refer Q to a chi-squared law, and give Higgins and Thompson's I² = 100 (Q - df) / Q.

    I² is never below 0. With no degrees of freedom there is nothing to measure, and Q is 0.
    """
    if df == 0 or q == 0:
        return Heterogeneity(q=0.0, df=df, p=1.0, i2=0.0)
    q = float(q)
    return Heterogeneity(q, df, p=float(special.chdtrc(df, q)), i2=100 * max(1 - df / q, 0.0))


@dataclass(frozen=True, repr=False, eq=False)
class Regression(Displayed):
    """A pooled estimate or a meta-regression, as :func:`regress` returns it.

    A relative risk is displayed as a ratio, but ``table`` and ``prediction`` hold its log.

    Attributes
    ----------
    model : {"fixed", "random"}
        Whether the trials' true effects were allowed to differ.
    knapp_hartung : bool
        Whether the limits are Knapp and Hartung's.
    q, q_df, q_p : float, int, float
        Cochran's Q for the heterogeneity that the moderators leave, with its degrees of freedom
        and p value.
    i2 : float
        The percentage of the variation that is beyond chance.
    tau2 : float
        The variance of the trials' true effects.
    q_moderators, p_moderators : float or None
        The test of all the moderators together: chi-squared, or F with ``knapp_hartung``.
    prediction : tuple of float, or None
        The 95% limits for a new trial's true effect, with random effects and no moderators.
    notes : tuple of str
        What was assumed or skipped.

    Examples
    --------
    >>> import shbmeta
    >>> result = shbmeta.regress([0.1, 0.9], [0.04, 0.09], model="random")
    >>> print(f"{result.tau2:.3f}")
    0.255
    """

    _table: pd.DataFrame
    model: str
    knapp_hartung: bool
    q: float
    q_df: int
    q_p: float
    i2: float
    tau2: float
    q_moderators: float | None
    p_moderators: float | None
    prediction: tuple[float, float] | None
    notes: tuple[str, ...]
    _of_log_ratios: bool = field(default=False, kw_only=True)  # if so, it is displayed as ratios
    _incomparable: tuple[str, ...] = field(default=(), kw_only=True)  # terms that are not shown

    @property
    def table(self) -> pd.DataFrame:
        """A row per coefficient, intercept first: estimate, se, ci_low, ci_high and p."""
        return self._table.copy()

    def summary(self) -> Shown:
        """The short, rounded table as which the result is displayed.

        Returns
        -------
        Shown
            The coefficients, with any warnings above them and the tests beneath.

        Examples
        --------
        >>> import shbmeta
        >>> shbmeta.regress([0.1, 0.9], [0.04, 0.09]).summary().headings
        ('Term', 'Estimate', '95% interval', 'SE', 'p')
        """
        lines = [self._line(term, row) for term, row in self._table.iterrows()]
        warnings = self._warnings()
        remarks = [remark for remark in self._remarks() if remark not in warnings]
        return show(lines, *remarks, warnings=warnings)

    def _as_shown(self, value: float) -> float:
        if not self._of_log_ratios:
            return value
        with np.errstate(over="ignore"):
            return float(np.exp(value))

    def _line(self, term: str, row: pd.Series) -> dict[str, str]:
        """One coefficient's cells, by heading."""
        intercept, heading, se_heading = "Reference", "Ratio", "SE of log"
        if len(self._table) == 1:
            intercept, heading = "Pooled", "Relative risk"
        if not self._of_log_ratios:
            heading, se_heading = "Estimate", "SE"
        name = intercept if term == "intercept" else term

        if term in self._incomparable:
            return {"Term": name, heading: "cannot be compared"}
        if np.isinf(row[["ci_low", "ci_high"]]).all() or np.isnan(row["estimate"]):
            return {"Term": name, heading: "cannot be estimated"}
        estimate, low, high = map(self._as_shown, row[["estimate", "ci_low", "ci_high"]])
        return {
            "Term": name,
            heading: figure(estimate),
            "95% interval": span(low, high),
            se_heading: figure(row["se"]) if np.isfinite(row["se"]) else "",
            "p": p_value(row["p"]).removeprefix("= "),
        }

    def _warnings(self) -> tuple[str, ...]:
        """What should be read before the table. A kind of result that has any gives them here."""
        return ()

    def _remarks(self) -> list[str]:
        """The lines beneath the table."""
        return [*self._tests(), *self.notes]

    def _tests(self) -> list[str]:
        """How far the trials differ, and whether the moderators explain it."""
        lines = []
        if self.prediction:
            limits = span(*map(self._as_shown, self.prediction))
            lines.append(f"95% prediction interval for a new trial: {limits}.")
        if self.q_df:
            q = self.q if self.q > _NEGLIGIBLE_Q else 0.0
            spread = f"Q = {figure(q)} on {self.q_df} df (p {p_value(self.q_p)})"
            spread += f", I² = {self.i2:.0f}%"
            if self.model == "random":
                spread += f", τ² = {figure(self.tau2)}"
            lines.append(f"{spread}.")
        if self.p_moderators is not None and not self._incomparable:
            name = "F" if self.knapp_hartung else "χ²"
            statistic, p = figure(self.q_moderators), p_value(self.p_moderators)
            lines.append(f"Moderators: {name} = {statistic} (p {p}).")
        return lines
