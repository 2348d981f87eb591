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
  case_count: cases
measures:
- rate_ratio
person_time:
  variable: years
confounders:
- s
answer: m
modifiers:
- g
models:
- id: m
  family: poisson
