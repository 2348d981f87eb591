version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable: x
  exposed: '1'
  reference: '0'
outcome:
  variable: end
  case: ill
  competing:
  - dead
measures:
- risk_ratio
- risk_difference
person_time:
  entry: entry
  exit: exit
  risk_at: 5
confirm:
  time_since_entry: Entry is the start of the study for each person
models:
- id: p
  family: propensity
  covariates:
  - s
  use: matching
