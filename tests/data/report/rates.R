# Writes rates.csv, the values that tests/review/pooling/test_rates.py expects. The trials are made up.
# Run it in this folder, with R and metafor installed: Rscript rates.R
library(metafor)

trials <- read.csv("rates-studies.csv")
trials$years <- c(0.5, 1, 0.25, 0.5, 2, 0.5)
trials$design_effect[is.na(trials$design_effect)] <- 1

# The negative binomial size at which having an event in two successive years has correlation r.
size_at <- function(r, rate) {
  gap <- function(size) {
    none <- dnbinom(0, size = size, mu = rate)
    (dnbinom(0, size = size, mu = 2 * rate) - none^2) / (none * (1 - none)) - r
  }
  uniroot(gap, c(1e-4, 20), tol = 1e-13)$root
}
rate <- with(trials, (n_exp * mean_exp + n_con * mean_con) / (n_exp + n_con) / years)
size <- sapply(rate, size_at, r = 0.65)
trials$mean_exp <- with(trials, ifelse(mean_exp == 0, 0.5 / n_exp, mean_exp))
assumed <- function(sd, mean) ifelse(is.na(sd), sqrt(mean + mean^2 / size), sd)

means <- escalc("ROM", m1i = mean_exp, sd1i = assumed(sd_exp, mean_exp), n1i = n_exp,
                m2i = mean_con, sd2i = assumed(sd_con, mean_con), n2i = n_con, data = trials)
means$vi <- means$vi * trials$design_effect
# With no spread between people, the counts are Poisson: metafor's incidence rate ratio.
poisson <- escalc("IRR", x1i = n_exp * mean_exp, t1i = n_exp * years, x2i = n_con * mean_con,
                  t2i = n_con * years, data = trials[4:6, ])

tight <- list(threshold = 1e-12, maxiter = 1000)
fits <- list(random = rma(yi, vi, data = means, control = tight),
             fixed = rma(yi, vi, data = means, method = "FE"),
             poisson = rma(yi, vi, data = poisson, control = tight))
found <- lapply(names(fits), function(case) with(fits[[case]], {
  values <- c(estimate = exp(c(unname(beta))), low = exp(ci.lb), high = exp(ci.ub), tau2 = tau2,
              ratio = exp(c(yi)), se = sqrt(vi), weight = unname(weights(fits[[case]])))
  data.frame(case = case, name = names(values), value = unname(values))
}))
write.csv(do.call(rbind, found), "rates.csv", row.names = FALSE)
