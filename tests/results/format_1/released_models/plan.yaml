version: 1
title: A test
data:
  path: data.csv
  count: n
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
- rate_difference
disclosure:
  preset: opensafely
  estimates: raw
confounders:
- s
modifiers:
- s
person_time:
  variable: t
table_one:
- w
models:
- id: cox
  family: cox
- id: m
  family: logistic
