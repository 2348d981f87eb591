version: 1
title: Reference case separation
data:
  inline: |
    site,exposed,cases,non_cases
    A,yes,9,4
    A,no,0,12
    B,yes,7,6
    B,no,0,15
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [site]
measures: [odds_ratio]
models:
  - {id: adjusted, family: logistic}
