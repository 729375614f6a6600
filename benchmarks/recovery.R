# mclust's part in recovery.py, and the labelled data sets that R's packages ship.
# Usage: Rscript recovery.R export FOLDER, or Rscript recovery.R fit FOLDER

arguments <- commandArgs(trailingOnly = TRUE)
place <- function(...) file.path(arguments[2], paste0(...))

export <- function() {
  wanted <- read.csv(place("wanted.csv"), colClasses = "character")
  for (i in seq_len(nrow(wanted))) {
    row <- wanted[i, ]
    if (!nzchar(system.file(package = row$package))) next
    found <- new.env()
    data(list = row$data, package = row$package, envir = found)
    write.csv(get(row$data, found), place(row$data, ".csv"), row.names = FALSE)
  }
}

# Writes the mean log density of the fresh rows, and then each fitted row's group.
fit_one <- function(rows, fresh, groups, forms, path) {
  set.seed(0)
  fit <- Mclust(rows, groups, forms, verbose = FALSE)
  if (is.null(fit)) return()
  logs <- dens(data = fresh, modelName = fit$modelName, parameters = fit$parameters, logarithm = TRUE)
  write(c(mean(logs), fit$classification), path, ncolumns = 1)
}

fit_all <- function() {
  suppressMessages(library(mclust))
  groups <- scan(place("groups"), quiet = TRUE)
  for (i in seq_along(groups)) {
    rows <- drop(as.matrix(read.table(place(i, ".rows"))))
    fresh <- drop(as.matrix(read.table(place(i, ".fresh"))))
    fit_one(rows, fresh, groups[i], NULL, place(i, ".default"))
    fit_one(rows, fresh, groups[i], if (is.matrix(rows)) "VVV" else "V", place(i, ".full"))
  }
}

if (arguments[1] == "export") export() else fit_all()
