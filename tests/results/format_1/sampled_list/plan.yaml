version: 1
title: A survey
data:
  path: survey.csv
design: cohort
exposure:
  variable:
  - a
  - b
  reference: 0
  exposed: 1
sampling:
  weight: w
  strata: region
  cluster: psu
outcome:
  variable: y
  case: 1
measures:
- risk_ratio
