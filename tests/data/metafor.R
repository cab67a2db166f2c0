# Writes metafor.csv, the values that tests/review/pooling/test_metafor.py expects.
# Run it in this folder, with R and metafor installed: Rscript metafor.R
library(metafor)

saved <- read.csv("format-1/effects.csv", colClasses = c(cov_d = "character", cov_log_rr = "character"))
rows <- subset(saved, outcome_family == "behaviour" & provenance != "illustrative")

covariance <- function(rows, measure) {
  V <- diag(rows[[paste0("se_", measure)]]^2)
  for (i in seq_len(nrow(rows))) {
    for (entry in strsplit(rows[[paste0("cov_", measure)]][i], " ")[[1]]) {
      pair <- as.numeric(strsplit(entry, "=")[[1]])
      V[i, rows$input_row == pair[1]] <- pair[2]
    }
  }
  V
}

found <- list()
keep <- function(case, values) {
  values <- unlist(values)
  found[[case]] <<- data.frame(case = case, name = names(values), value = unname(values))
}
describe <- function(fit) {
  values <- list(estimate = c(fit$beta), se = fit$se, ci_low = fit$ci.lb, ci_high = fit$ci.ub,
                 p = fit$pval, q = fit$QE, q_p = fit$QEp, i2 = fit$I2,
                 tau2 = if (inherits(fit, "rma.mv")) fit$sigma2 else fit$tau2)
  if (fit$p > 1) return(c(values, q_moderators = fit$QM, p_moderators = fit$QMp))
  if (values$tau2 == 0) return(values)
  c(values, list(prediction = c(predict(fit)$pi.lb, predict(fit)$pi.ub)))
}

tight <- list(threshold = 1e-12, maxiter = 1000)
formulas <- list(none = ~1, setting = ~setting, both = ~ setting + q_con)
for (measure in c("d", "log_rr")) {
  rows$y <- rows[[measure]]
  single <- rows[!duplicated(rows$study), ]  # one arm of each trial, so all are independent
  single$v <- single[[paste0("se_", measure)]]^2
  V <- covariance(rows, measure)
  for (name in names(formulas)) {
    case <- function(data, model) paste(data, measure, model, name)
    mods <- formulas[[name]]
    keep(case("single", "fixed"), describe(rma(y, v, mods = mods, data = single, method = "FE")))
    keep(case("single", "random"), describe(rma(y, v, mods = mods, data = single, control = tight)))
    keep(case("single", "knapp-hartung"),
         describe(rma(y, v, mods = mods, data = single, test = "adhoc", control = tight)))
    keep(case("shared", "fixed"), describe(rma.mv(y, V, mods = mods, data = rows)))
    keep(case("shared", "random"), describe(rma.mv(
      y, V, mods = mods, random = ~ 1 | input_row, data = rows,
      control = list(optimizer = "optim", optmethod = "BFGS", reltol = 1e-15))))
  }
  fit <- rma(y, v, data = single, control = tight)
  egger <- regtest(fit, model = "lm")
  keep(paste("diagnostics", measure),
       list(egger_t = egger$zval, egger_p = egger$pval, without = leave1out(fit)$estimate,
            weight = unname(weights(fit))))
}
write.csv(do.call(rbind, found), "metafor.csv", row.names = FALSE)
