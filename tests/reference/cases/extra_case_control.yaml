version: 1
title: Every standard of a case-control study
data:
  inline: |
    sex,active,cases,non_cases
    men,yes,141,208
    men,no,144,112
    women,yes,49,58
    women,no,32,45
design: case_control
exposure: {variable: active, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [sex]
measures: [odds_ratio]
modifiers: [sex]
rules: {standard: [exposed, unexposed, total]}
