version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable:
  - w
  - x
  exposed: 'yes'
  reference: 'no'
outcome:
  case_count: cases
  non_case_count: others
measures:
- risk_ratio
