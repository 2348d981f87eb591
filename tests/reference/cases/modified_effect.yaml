version: 1
title: Reference case modified_effect
data:
  inline: |
    sex,exposed,cases,non_cases
    male,yes,124,101
    male,no,38,58
    female,yes,58,7
    female,no,40,29
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [sex]
measures: [odds_ratio]
rules:
  homogeneity: woolf
