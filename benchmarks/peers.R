# Time one R package on one job.
# Usage: Rscript peers.R PEER JOB DATA ROWS SETTING
# For a job named "...-iterations", SETTING is the number of iterations. For the others it
# multiplies the package's default tolerance. Prints the median seconds and the log-likelihood.

arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
job <- arguments[2]
rows <- as.integer(arguments[4])
setting <- as.numeric(arguments[5])
if (!requireNamespace(peer, quietly = TRUE)) quit(status = 3)
suppressPackageStartupMessages(library(peer, character.only = TRUE))

columns <- matrix(readBin(arguments[3], "double", file.size(arguments[3]) / 8), rows)
y <- columns[, 1]
if (ncol(columns) >= 3) frame <- data.frame(y = y, x1 = columns[, 2], x2 = columns[, 3])

jobs <- list(
  "mclust normal-iterations" = function() {
    variance <- list(modelName = "E", d = 1, G = 3, sigmasq = 1)
    start <- list(pro = rep(1 / 3, 3), mean = c(-2, 2, 6), variance = variance)
    emE(y, parameters = start, control = emControl(tol = 0, itmax = setting))$loglik
  },
  "mclust clouds-iterations" = function() {
    units <- array(diag(8), c(8, 8, 5))
    variance <- list(modelName = "VVV", d = 8, G = 5, sigma = units, cholsigma = units)
    start <- list(pro = rep(0.2, 5), mean = t(columns[1:5, ]), variance = variance)
    emVVV(columns, parameters = start, control = emControl(tol = 0, itmax = setting))$loglik
  },
  "flexmix regression-iterations" = function() {
    control <- list(iter.max = setting, tolerance = 0, minprior = 0)
    flexmix(y ~ x1 + x2, frame, cluster = columns[, 4:6], control = control)@logLik
  },
  "mclust normal" = function() {
    control <- emControl(tol = 1e-5 * setting)
    Mclust(y, G = 3, modelNames = "E", control = control, verbose = FALSE)$loglik
  },
  "mixtools normal" = function() {
    normalmixEM(y, k = 3, arbvar = FALSE, epsilon = 1e-8 * setting)$loglik
  },
  "flexmix regression" = function() {
    flexmix(y ~ x1 + x2, frame, k = 3, control = list(tolerance = 1e-6 * setting))@logLik
  },
  "mixtools regression" = function() {
    regmixEM(y, columns[, 2:3], k = 3, epsilon = 1e-8 * setting)$loglik
  },
  "flexmix normal" = function() {
    control <- list(tolerance = 1e-6 * setting)
    model <- FLXMRglmfix(varFix = TRUE)
    flexmix(y ~ 1, data.frame(y = y), k = 3, model = model, control = control)@logLik
  },
  "pscl zeros" = function() zeroinfl(y ~ 1 | 1)$loglik,
  # This one reports evaluations of the EM map in place of a log-likelihood.
  "SQUAREM notices" = function() {
    days <- columns[, 2]
    joint <- function(p) cbind(p[1] * dpois(y, p[2]), (1 - p[1]) * dpois(y, p[3]))
    step <- function(p) {
      counts <- days * joint(p) / rowSums(joint(p))
      c(sum(counts[, 1]) / sum(days), colSums(y * counts) / colSums(counts))
    }
    loss <- function(p) -sum(days * log(rowSums(joint(p))))
    squarem(c(0.3, 1, 2.5), step, loss, control = list(tol = 1e-8))$fpevals
  }
)

# With PROCESSOR_TIME set, other work on the machine hardly counts.
now <- function() {
  if (nzchar(Sys.getenv("PROCESSOR_TIME"))) sum(proc.time()[1:2]) else as.numeric(Sys.time())
}

seconds <- c()
while (length(seconds) < 5 && sum(seconds) < 1) {
  set.seed(1)
  began <- now()
  capture.output(value <- suppressWarnings(jobs[[paste(peer, job)]]()))
  seconds <- c(seconds, now() - began)
}
cat(sprintf("%.6f %.6f\n", median(seconds), value))
