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
  variable: y
  case: '1'
measures:
- smr
person_time:
  variable: t
sampling:
  weight: w
reference_rates:
  path: rates.csv
  rate: r
  by:
  - s
