version: 1
title: A test
data:
  path: data.csv
  count: n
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
models:
- id: ps
  family: propensity
  covariates:
  - s
