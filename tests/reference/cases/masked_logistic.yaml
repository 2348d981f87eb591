version: 1
title: Reference case masked_logistic
data:
  inline: |
    sex,exposed,cases,non_cases
    male,yes,99,89
    male,no,8,20
    female,yes,40,7
    female,no,56,25
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [sex]
measures: [odds_ratio]
modifiers: [sex]
models:
  - {id: adjusted, family: logistic}
