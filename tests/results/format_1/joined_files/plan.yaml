version: 1
title: A test
data:
  path: people.csv
  join:
  - path: labs.csv
    by: id
    missing:
    - -9
  missing:
  - -9
design: cohort
exposure:
  variable: x
  exposed: 'yes'
  reference: 'no'
outcome:
  variable: y
  case: '1'
measures:
- risk_ratio
variables:
  y:
    formula: score > 10
