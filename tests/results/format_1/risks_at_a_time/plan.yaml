version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable: x
  reference: 0
  exposed:
  - 1
  - 2
outcome:
  variable: y
  case: '1'
measures:
- risk_ratio
person_time:
  variable: t
  risk_at: 5
