version: 1
title: Reference case sparse
data:
  inline: |
    site,exposed,cases,non_cases
    A,yes,0,0
    A,no,6,5
    B,yes,3,1
    B,no,3,6
    C,yes,6,2
    C,no,0,4
    D,yes,5,6
    D,no,1,2
    E,yes,2,5
    E,no,0,0
    F,yes,0,7
    F,no,0,9
    G,yes,0,0
    G,no,1,0
    H,yes,0,4
    H,no,2,5
design: cohort
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [site]
measures: [odds_ratio, risk_ratio, risk_difference]
rules:
  homogeneity: [woolf, tarone]
  pooling: [mantel_haenszel, inverse_variance]
