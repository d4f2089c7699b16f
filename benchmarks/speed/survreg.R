# Rscript survreg.R FILE JOB: prints the seconds that the fits took, and then their answer.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
once <- switch(arguments[2],
  weibull = function() {
    fit <- survreg(Surv(time, failed) ~ 1, data)
    c(exp(coef(fit)), 1 / fit$scale)
  },
  regression = function() {
    fit <- survreg(Surv(time, failed) ~ log(load), data)
    c(coef(fit)[2], 1 / fit$scale)
  },
  groups = function() {
    sapply(split(data, data$group), function(one) 1 / survreg(Surv(time, failed) ~ 1, one)$scale)[1:100]
  }
)
# A new process is slow in its first calls, which a long session would not be.
repeats <- if (nrow(data) < 2000) 200 else 1
if (repeats > 1) for (k in 1:20) once()
began <- Sys.time()
for (k in 1:repeats) answer <- once()
cat(format(c(as.numeric(Sys.time() - began, units = "secs") / repeats, answer), digits = 12))
