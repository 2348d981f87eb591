version: 1
title: A survey
data:
  path: survey.csv
design: cohort
exposure:
  variable: x
  reference: 0
  exposed: 1
sampling:
  weight: w
  strata: y
outcome:
  variable: y
  case: 1
measures:
- risk
- risk_difference
- odds_ratio
