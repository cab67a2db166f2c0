"""The chapter "Against real data": its computations, and the claims that its prose rests on."""

import numpy as np
import pytest
from scipy import stats

import shbmeta
from evidence import cohorts, two_windows
from shbmeta import ENROLLED_R

DATA, ROWS = cohorts.read(), cohorts.conversions()
ERRORS = cohorts.sweep(ROWS)


@pytest.fixture(scope="module")
def predicted():
    return cohorts.predictions(ROWS, 0.3, ENROLLED_R)


@pytest.fixture(scope="module")
def people():
    """Counts in a first quarter, the rest of that year and a second year, at alpha 0.2."""
    rng = np.random.default_rng(0)
    trait = rng.gamma(0.2, 1 / 0.2, 2_000_000)
    return [rng.poisson(0.6 * years * trait) for years in (0.25, 0.75, 1)]


def test_every_figure_has_a_source_and_risks_accumulate():
    assert DATA.source.str.startswith("https://").all() and DATA.note.notna().all()
    assert set(DATA.use) == {"choose", "test", "review", "counts"}
    for _, own in DATA.groupby(["study", "group"]):
        assert (own.months == 12).sum() == 1
        assert (own.sort_values("months").risk.diff().dropna() > 0).all()


@pytest.mark.parametrize("r", [0.1, ENROLLED_R, 0.9])
def test_the_sweep_converts_as_fit_does(r):
    studies = [cohorts.as_study(row.risk, row.months) for row in ROWS.itertuples()]
    fits = [shbmeta.fit(study, r, replicates=0, population="enrolled").at() for study in studies]
    quick = cohorts.convert(ROWS.risk.to_numpy(), ROWS.months.to_numpy() / 12, r)
    assert [row.q_con for row in fits] == pytest.approx(quick, rel=1e-6)


def test_another_horizon_follows_the_same_curve():
    study = cohorts.as_study(0.053, 3)
    row = shbmeta.fit(study, ENROLLED_R, 0, population="enrolled", horizon="3 years").at()
    alpha = cohorts.shape_from_r(0.053, 0.25, ENROLLED_R)
    assert row.q_con == pytest.approx(cohorts.carry(alpha, 0.053, 12), rel=1e-6)


def test_the_reports_r_is_the_one_that_the_data_choose():
    assert cohorts.best(ERRORS.loc[ROWS.study[ROWS.use == "choose"].unique()]) == ENROLLED_R
    assert np.exp(ERRORS[ENROLLED_R].mean() - ERRORS.mean().min()) < 1.01
    assert (cohorts.leave_one_out(ERRORS).chosen - ENROLLED_R).abs().max() < 0.051


def test_a_study_left_out_has_no_say_in_its_own_r():
    errors = ERRORS.copy()
    errors.loc["Liu 2025"] = 100 * cohorts.GRID
    chosen = cohorts.leave_one_out(errors).chosen
    assert chosen["Liu 2025"] == cohorts.leave_one_out(ERRORS).chosen["Liu 2025"]
    assert (chosen.drop("Liu 2025") == cohorts.GRID[0]).all()


@pytest.mark.parametrize("use", ["choose", "test"])
def test_those_enrolled_are_predicted_best(predicted, use):
    risks = predicted.drop(columns="fallback")
    errors = np.log(risks.div(ROWS.seen, axis=0)).abs()[ROWS.use == use].median()
    assert errors["Those enrolled"] < np.log(1.2)
    assert errors.drop("Those enrolled").min() > 1.5 * errors["Those enrolled"]


def test_the_studies_that_our_version_loses_are_those_that_the_chapter_explains(predicted):
    ours = np.log(cohorts.leave_one_out(ERRORS).factor)
    wins = {
        name: list(ours.index[cohorts.study_errors(ROWS, predicted[name]) < ours])
        for name in ["Paper's analysis", "No conversion"]
    }
    assert wins["Paper's analysis"] == ["Gysin-Maillart 2016", "Knipe 2019"]
    assert wins["No conversion"] == ["Chung 2012"]


def test_the_papers_prediction_is_the_risk_of_simulated_people(predicted):
    (index,) = ROWS.query("group == 'girls 15-19' and months == 3").index
    row = shbmeta.fit(cohorts.as_study(0.053, 3), replicates=0).at()
    rng = np.random.default_rng(0)
    trait = rng.gamma(row.alpha, 1 / row.alpha, 4_000_000)  # each presents as often as its trait
    risks = [np.average(-np.expm1(-row.rate_con * t * trait), weights=trait) for t in (0.25, 1)]
    assert risks == pytest.approx([0.053, predicted["Paper's analysis"][index]], rel=0.01)


@pytest.mark.parametrize("alpha", [0.001, 0.1, 1, 100])
@pytest.mark.parametrize("risk", [0.02, 0.17, 0.6])
def test_a_cohort_enrolled_at_an_event_keeps_both_bounds(alpha, risk):
    mean = alpha * ((1 - risk) ** (-1 / (alpha + 1)) - 1)
    short, long = (stats.nbinom(alpha + 1, alpha / (alpha + x)) for x in (mean, 4 * mean))
    assert shbmeta.Cohort("event at enrolment").risk(alpha, 1, mean) == pytest.approx(short.sf(0))
    assert short.mean() / risk <= 1 / (1 - risk)
    assert long.sf(0) / long.pmf(0) >= 4 * risk / (1 - risk)


def test_every_route_recovers_the_shape_and_r_of_simulated_people(people):
    quarter, rest, second = people
    year = quarter + rest
    early, risk, later = (np.mean(count > 0) for count in (quarter, year, year + second))
    least = list(cohorts.YRBS)
    bands = dict(zip(least, np.histogram(year, [*least, np.inf])[0], strict=True))
    r = np.corrcoef(year > 0, second > 0)[0, 1]
    shapes = [
        cohorts.shape_from_mean(risk, year.mean()),
        cohorts.shape_from_once(risk, np.mean(year == 1) / risk),
        cohorts.shape_from_windows(early, 0.25, risk),
        cohorts.shape_from_windows(later, 2, risk),
        cohorts.shape_from_r(early, 0.25, r),
        cohorts.fit_bands(bands)[0],
    ]
    assert shapes == pytest.approx([0.2] * 6, rel=0.02)
    assert cohorts.implied_r(0.2, risk) == pytest.approx(r, abs=0.003)


def test_a_risk_that_outruns_the_poisson_model_has_no_finite_shape():
    assert cohorts.shape_from_windows(0.3, 2, 0.1) == np.inf


def test_a_falling_rate_passes_for_a_high_r_in_windows_but_not_in_counts():
    rng = np.random.default_rng(1)
    trait = rng.gamma(1, 1, 2_000_000)
    quarter, rest = (rng.poisson(0.07 * trait) for _ in range(2))  # half in a quarter: power 0.5
    early, risk = np.mean(quarter > 0), np.mean(quarter + rest > 0)
    true_r = cohorts.implied_r(1, risk)
    assert cohorts.convert(early, 0.25, true_r, power=0.5) == pytest.approx(risk, rel=0.01)
    assert cohorts.implied_r(cohorts.shape_from_windows(early, 0.25, risk), risk) > true_r + 0.5
    assert cohorts.shape_from_mean(risk, np.mean(quarter + rest)) == pytest.approx(1, rel=0.03)


def test_a_falling_rate_with_no_frailty_fits_the_cohorts_as_well():
    assert cohorts.sweep(ROWS, "power", r=0).mean().min() <= ERRORS[ENROLLED_R].mean()


def test_carters_first_year_predicts_the_second():
    alpha = cohorts.shape_from_mean(68 / 394, 192 / 394)
    assert cohorts.carry(alpha, 68 / 394, 2) == pytest.approx(0.228, abs=0.002)


def test_the_direct_estimate_falls_short_of_the_reports_r():
    estimate, low, high = cohorts.direct_r(cohorts.TWO_YEARS)
    pairs = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], cohorts.TWO_YEARS.ravel(), axis=0)
    assert estimate == pytest.approx(np.corrcoef(pairs.T)[0, 1])
    assert low < 0 < high < ENROLLED_R


def test_the_likelihood_interval_matches_resampling_in_a_large_table():
    table = 100 * cohorts.TWO_YEARS
    draws = np.random.default_rng(0).multinomial(table.sum(), table.ravel() / table.sum(), 40_000)
    a, b, c, d = draws.T.astype(float)
    phi = (a * d - b * c) / np.sqrt((a + b) * (c + d) * (a + c) * (b + d))
    assert cohorts.direct_r(table)[1:] == pytest.approx(np.quantile(phi, [0.025, 0.975]), abs=0.001)


def test_the_survey_of_adolescents_is_the_one_in_its_abstract():
    without, with_event = cohorts.TWO_SURVEYS
    assert (without.sum(), with_event.sum()) == (625, 288)
    assert without[1] / 625 == pytest.approx(0.243, abs=0.0005)
    assert with_event[0] / 288 == pytest.approx(0.333, abs=0.0005)
    for table in (cohorts.TWO_SURVEYS, cohorts.TWO_YEARS):
        estimate, _, high = cohorts.direct_r(table)
        assert 0.1 < estimate < 0.5 and high < ENROLLED_R


def test_carters_counts_give_the_published_risks():
    published = DATA.query("study == 'Carter 2005'").set_index(["group", "months"]).risk
    for row in two_windows.read()["Carter 2005"]:
        months = round(12 * row.years)
        risks = [row.events_exp / row.n_exp, row.events_con / row.n_con]
        expected = [published["postcards", months], published["control", months]]
        assert risks == pytest.approx(expected, abs=0.0005)


def test_converting_comes_closer_in_both_trials_with_two_windows():
    pairs = two_windows.predictions()
    missed = np.log(pairs[["unconverted", "converted"]].div(pairs.seen, axis=0)).abs()
    by_trial = missed.groupby(pairs.study).mean()
    assert (len(pairs), len(by_trial)) == (9, 2)
    assert (by_trial.converted < by_trial.unconverted).all()
