version: 1
title: Reference case alcohol_tobacco
data:
  inline: |
    smoker,exposed,cases,non_cases
    no,yes,6,12
    no,no,3,20
    yes,yes,225,166
    yes,no,8,18
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [smoker]
measures: [odds_ratio]
modifiers: [smoker]
