version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable: z
  per: 1
outcome:
  variable: y
  case: '1'
measures:
- hazard_ratio
person_time:
  entry: entry
  exit: exit
confirm:
  time_since_entry: Entry is the start of the study for each person
variables:
  since_entry:
    since: entry
    cut:
    - 1
    - 2
    - 4
    - 8
sampling:
  weight: n
  cluster: id
models:
- id: m
  family: cox
  covariates:
  - s
  strata:
  - since_entry
