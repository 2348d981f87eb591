version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable:
  - w
  - x
  exposed: 'yes'
  reference: 'no'
outcome:
  variable: y
  case: '1'
measures: odds_ratio
models:
  id: m
  family: logistic
  covariates:
  - t
  - x
  as_numbers: t
  products:
  - t
  - x
answer: m
