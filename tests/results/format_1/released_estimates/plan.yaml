version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable: x
  exposed:
  - low
  - high
  reference: 'no'
outcome:
  case_count: cases
  non_case_count: others
measures:
- risk_ratio
answer: flow
confounders: []
modifiers:
- s
disclosure:
  preset: opensafely
  estimates: raw
models:
- id: m
  family: logistic
  covariates:
  - s
