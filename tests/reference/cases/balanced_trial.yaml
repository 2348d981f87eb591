version: 1
title: Reference case balanced_trial
data:
  inline: |
    baseline,exposed,cases,non_cases
    high,yes,90,10
    high,no,50,50
    low,yes,50,50
    low,no,10,90
design: cohort
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [baseline]
measures: [odds_ratio, risk_ratio]
