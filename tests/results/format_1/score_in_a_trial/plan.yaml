version: 1
title: A test
data:
  path: data.csv
  count: n
design: trial
exposure:
  variable: x
  exposed: 'yes'
  reference: 'no'
outcome:
  variable: y
  case: '1'
measures:
- risk_difference
models:
- id: ps
  family: propensity
  covariates:
  - s
  use: weights
