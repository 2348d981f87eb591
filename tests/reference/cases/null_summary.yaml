version: 1
title: Reference case null_summary
data:
  inline: |
    site,exposed,cases,non_cases
    A,yes,10,5
    A,no,5,10
    B,yes,5,10
    B,no,10,5
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [site]
measures: [odds_ratio]
rules:
  homogeneity: [breslow_day, tarone]
