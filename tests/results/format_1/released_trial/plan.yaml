version: 1
title: A test
data:
  path: data.csv
design: trial
exposure:
  variable: x
  exposed: 'yes'
  reference: 'no'
outcome:
  case_count: cases
  non_case_count: others
measures:
- risk_ratio
- risk_difference
express_as: effectiveness
disclosure:
  preset: opensafely
  estimates: raw
