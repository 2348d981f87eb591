version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable: x
  exposed: 'yes'
  reference: 'no'
outcome:
  variable: y
  case: '1'
measures:
- risk_ratio
- risk_difference
- odds_ratio
- rate_ratio
- rate_difference
person_time:
  variable: t
confounders:
- s
confirm:
  follow_up_is_equal: The times are made up.
models:
- id: logistic
  family: logistic
- id: log_binomial
  family: log_binomial
- id: modified_poisson
  family: modified_poisson
- id: linear
  family: linear
- id: poisson
  family: poisson
- id: cox
  family: cox
