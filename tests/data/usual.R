# Writes usual.csv, the values that tests/review/pooling/test_usual.py expects.
# Run it in this folder, with R and metafor installed: Rscript usual.R
library(metafor)

rows <- subset(read.csv("format-1/studies.csv"), provenance != "illustrative" & !is.na(events_con))
trials <- aggregate(cbind(events_exp, n_exp) ~ study + events_con + n_con, rows, sum)
trials <- trials[order(match(trials$study, rows$study)), ]
scores <- data.frame(  # made up
  mean_exp = c(12, 30.5, 8.1, 21), sd_exp = c(6, 14, 3.3, 9), n_exp = c(4, 60, 25, 140),
  mean_con = c(19, 29, 11.4, 23), sd_con = c(8, 17, 2.9, 9.5), n_con = c(6, 45, 27, 150))
scores <- escalc("SMD", m1i = mean_con, sd1i = sd_con, n1i = n_con,
                 m2i = mean_exp, sd2i = sd_exp, n2i = n_exp, data = scores)

tight <- list(threshold = 1e-12, maxiter = 1000)
fits <- list(
  mh = rma.mh(ai = events_exp, n1i = n_exp, ci = events_con, n2i = n_con, data = trials,
              measure = "RR"),
  fixed = rma(yi, vi, data = scores, method = "FE"),
  random = rma(yi, vi, data = scores, control = tight),
  "knapp-hartung" = rma(yi, vi, data = scores, test = "adhoc", control = tight))
found <- lapply(names(fits), function(case) with(fits[[case]], {
  values <- c(estimate = c(unname(beta)), se = se, ci_low = ci.lb, ci_high = ci.ub, p = pval,
              q = QE, i2 = I2, y = c(yi), v = vi, weight = unname(weights(fits[[case]])))
  data.frame(case = case, name = names(values), value = unname(values))
}))
write.csv(do.call(rbind, found), "usual.csv", row.names = FALSE)
