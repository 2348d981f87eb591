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
  total_count: size
measures:
- rate_ratio
person_time:
  variable: size
confounders:
- c
modifiers:
- m
