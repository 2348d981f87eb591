version: 1
title: Reference case activity_sex
data:
  inline: |
    sex,exposed,cases,non_cases
    men,yes,141,208
    men,no,144,112
    women,yes,49,58
    women,no,32,45
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [sex]
measures: [odds_ratio]
