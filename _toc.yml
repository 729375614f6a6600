format: jb-book
root: book/index
parts:
  - caption: Before you start
    chapters:
      - file: book/primer
      - file: book/notation
      - file: book/glossary
  - caption: First reports
    numbered: 1
    chapters:
      - file: homework/genetic-linkage
      - file: homework/regression-mixture
      - file: homework/starting-values
      - file: homework/normal-mixture
  - caption: Precision and speed
    numbered: 1
    chapters:
      - file: homework/zero-inflated-poisson
      - file: homework/exponential-mixture
      - file: homework/poisson-signal
      - file: homework/px-em
      - file: homework/variational-bayes
  - caption: More kinds of missing data
    numbered: 1
    chapters:
      - file: homework/blood-groups
      - file: homework/binomial-mixture
      - file: homework/multivariate-mixture
      - file: homework/missing-values
      - file: homework/censored-regression
      - file: homework/student-t
      - file: homework/hidden-markov
  - caption: Using the library
    chapters:
      - file: book/own-data
      - file: book/library
      - file: book/command-line
      - file: book/speed
  - caption: Making it your own
    chapters:
      - file: book/verify
      - file: book/authoring
      - file: book/derive
      - file: book/new-model
      - file: book/exercises
      - file: book/figures
      - file: book/contributing
  - caption: Reference
    chapters:
      - file: book/fitting-rules
      - file: book/mathematics
      - file: book/latex
      - file: book/checking
      - file: book/ledger
      - file: book/api
      - file: book/bibliography
