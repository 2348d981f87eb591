version: 1
title: A test
data:
  path: data.csv
design: matched_case_control
exposure:
  variable: x
  exposed: '1'
  reference: '0'
outcome:
  variable: y
  case: '1'
measures:
- odds_ratio
matched_set: set
modifiers:
- m
rules:
  homogeneity_alpha: 0.1
