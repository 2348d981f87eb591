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
- rate_ratio
person_time:
  entry: entry
  exit: exit
confirm:
  time_since_entry: Entry is the start of the study for each person
models:
- id: m
  covariates:
  - z
  - s
  family: fine_gray
  censoring: pooled
