"""The numerical core of the recommended relative risk, against checks that share none of it."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from shbmeta.review.pooling.posterior import CONVERSIONS, NO_CONVERSION, absolute_risk, analyse

LEVELS = [0.5, 0.025, 0.975]


def analysed(table, years=1.0, **options):
    table = np.array(table, float)
    ones = np.ones(len(table))
    return analyse(table, years * ones, ones, **options)


def sample(table, tau_scale, chains=400, steps=2500):
    """Draws of beta and of a new trial's log ratio, by Metropolis steps on the binomial counts.

    The unknowns are beta, tau, and each trial's standard normal deviate and log control risk. The
    log control risk has a flat prior, and is sampled where the package takes its best value.
    """
    rng = np.random.default_rng(0)
    events_exp, n_exp, events_con, n_con = np.array(table, float).T
    trials = len(table)

    def log_density(state):
        beta, tau = state[:, :1], state[:, 1:2]
        deviate, log_con = state[:, 2 : 2 + trials], state[:, 2 + trials :]
        log_exp = log_con + beta + tau * deviate
        found = -(deviate**2) / 2
        for events, n, log_risk in ((events_exp, n_exp, log_exp), (events_con, n_con, log_con)):
            spared = np.log1p(-np.exp(np.minimum(log_risk, -1e-12)))
            found = found + np.where(log_risk < 0, events * log_risk + (n - events) * spared, -1e9)
        prior = -((beta[:, 0] / 2.82) ** 2) / 2 - (tau[:, 0] / tau_scale) ** 2 / 2
        return found.sum(axis=1) + prior

    start = np.r_[0, 0, np.zeros(trials), np.log((events_con + 0.5) / n_con)]
    state = start + 0.05 * rng.standard_normal((chains, len(start)))
    height, kept = log_density(state), []
    for step in range(steps):
        if step <= steps // 3 and step % 50 == 0:  # the proposal is tuned during the burn-in only
            shape = np.linalg.cholesky(np.cov(state.T)) * 2 / np.sqrt(len(start))
        proposed = state + rng.standard_normal(state.shape) @ shape.T
        proposed_height = log_density(proposed)
        accept = np.log(rng.random(chains)) < proposed_height - height
        state[accept], height[accept] = proposed[accept], proposed_height[accept]
        if step > steps // 3:
            kept.append(state[:, :2].copy())
    beta, tau = np.concatenate(kept).T
    return beta, beta + tau * rng.standard_normal(len(tau))


@pytest.mark.parametrize(
    "table, tau_scale",
    [
        ([[8, 80, 19, 78], [20, 200, 41, 198]], 0.3),
        ([[0, 40, 4, 40], [30, 300, 12, 100], [9, 90, 25, 95], [3, 500, 2, 500]], 0.5),
    ],
)
def test_a_sampler_on_the_binomial_counts_agrees(table, tau_scale):
    beta, new_trial = sample(table, tau_scale)
    pooled = analysed(table, tau_scale=tau_scale).pooled()
    assert pooled.interval() == pytest.approx(np.quantile(beta, LEVELS), abs=0.025)
    assert pooled.prediction() == pytest.approx(np.quantile(new_trial, LEVELS[1:]), abs=0.04)


def normal_theory(table, tau_scale=0.3):
    """The limits if each trial's log ratio were normal, so that beta integrates out exactly."""
    events_exp, n_exp, events_con, n_con = np.array(table, float).T
    y = np.log(events_exp / n_exp * n_con / events_con)
    v = 1 / events_exp - 1 / n_exp + 1 / events_con - 1 / n_con
    tau = np.geomspace(1e-7, 5, 6000)
    weight = 1 / (v + tau[:, None] ** 2)
    precision = weight.sum(axis=1) + 2.82**-2
    mean = weight @ y / precision
    log_mass = np.log(weight).sum(axis=1) - np.log(precision) - weight @ y**2 + precision * mean**2
    mass = special.softmax(log_mass / 2 - (tau / tau_scale) ** 2 / 2 + np.log(tau))

    def quantile(level):
        return optimize.brentq(
            lambda x: mass @ special.ndtr((x - mean) * precision**0.5) - level, -9, 9, xtol=1e-12
        )

    return np.array([quantile(level) for level in LEVELS])


def large_trials(count, n, tau):
    rng = np.random.default_rng(count)
    risk = 0.14 * np.exp(rng.normal(0, tau, count))
    sizes = np.full(count, n)
    return np.column_stack([rng.binomial(sizes, risk), sizes, rng.binomial(sizes, 0.2), sizes])


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        large_trials(2, 10**7, 0),
        large_trials(12, 10**7, 0),
        large_trials(5, 10**6, 0.5),
        [[100_000, 10**6, 10_000, 10**6], [10_000, 10**6, 100_000, 10**6]],
        large_trials(300, 10**6, 0),
        large_trials(300, 10**5, 0.2),
        np.vstack([large_trials(200, 10**5, 0), [[60_000, 10**5, 20_000, 10**5]]]),
    ],
    ids=["two", "twelve", "varied", "opposed", "hundreds", "hundreds varied", "one outlier"],
)
def test_huge_trials_agree_with_normal_theory_however_narrow_the_posterior(table):
    expected = normal_theory(table)
    found = analysed(table, conversions=[NO_CONVERSION]).pooled().interval()
    assert found == pytest.approx(expected, abs=0.005 * (expected[2] - expected[1]))


def test_leaving_out_the_trial_that_set_the_grid_gives_the_result_of_the_rest():
    table = np.vstack([large_trials(8, 10**6, 0), [[9, 10**3, 200, 10**3]], [[3, 30, 9, 30]]])
    analysis = analysed(table, years=0.5)
    for place in (0, 8, 9):
        left_out = np.arange(len(table)) == place
        afresh = analysed(table[~left_out], years=0.5).pooled().interval()
        found = analysis.take(~left_out).pooled().interval()
        assert found == pytest.approx(afresh, abs=0.005 * (afresh[2] - afresh[1]))


@pytest.mark.parametrize("first, then", [(0.3, 0.5), (0.3, 3), (2, 0.01), (0, 0.3), (0.3, 0)])
def test_another_prior_scale_gives_what_a_new_analysis_would(first, then):
    table = [[8, 80, 19, 78], [20, 200, 41, 198], [12, 50, 9, 50]]
    found = analysed(table, tau_scale=first).pooled(tau_scale=then).interval()
    assert found == pytest.approx(analysed(table, tau_scale=then).pooled().interval(), abs=0.003)


def test_the_difference_of_two_subgroups_agrees_with_draws_from_each():
    first, second = [[8, 80, 19, 78], [20, 200, 41, 198]], [[30, 100, 25, 100], [14, 60, 15, 60]]
    draws = sample(first, 0.3)[0] - np.random.default_rng(1).permutation(sample(second, 0.3)[0])
    found = analysed(first).pooled().difference_from(analysed(second).pooled())
    assert found == pytest.approx(np.quantile(draws, LEVELS), abs=0.025)


def test_risks_that_are_nearly_certain_at_the_horizon_pin_the_ratio_at_one():
    table = [[99, 100, 100, 100], [95, 100, 98, 100]]
    estimate, low, high = analysed(table, years=1 / 365, horizon=10).pooled().interval()
    assert estimate == pytest.approx(0, abs=1e-6) and -0.2 < low < 0 < high < 0.2


@pytest.mark.parametrize("conversion", CONVERSIONS, ids=lambda conversion: conversion.code)
def test_a_conversion_follows_people_with_its_r_and_power(conversion):
    """By integrating over the trait: find the people with this r, and then follow them."""

    def spared(alpha, mean):
        def chance(share):  # of no event, for the person at this quantile of the trait
            return np.exp(-mean * stats.gamma.ppf(share, alpha) / alpha)

        return integrate.fixed_quad(chance, 0, 1, n=2000)[0]

    def excess(alpha):
        one, two = spared(alpha, 0.5), spared(alpha, 1.0)
        return (two - one**2) / (one - one**2) - conversion.r

    alpha = optimize.brentq(excess, 0.01, 100)
    quarter, two_years = (1 - spared(alpha, 0.5 * t**conversion.power) for t in (0.25, 2))
    found = conversion.risk_at(2, np.array([quarter]), np.array([0.25]))
    assert found == pytest.approx([two_years], rel=1e-4)


def test_an_absolute_risk_of_none_or_all_stays_so():
    found = absolute_risk(1, np.array([0, 1, 0.2]), np.array([0.25, 2, 1]))
    assert found == pytest.approx([0, 1, 0.2])
