version: 1
title: Reference case tolbutamide
data:
  inline: |
    age,exposed,cases,non_cases
    under_55,yes,8,98
    under_55,no,5,115
    from_55,yes,22,76
    from_55,no,16,69
design: cohort
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [age]
measures: [risk_ratio, risk_difference, odds_ratio]
rules:
  confidence: 0.90
  homogeneity: [breslow_day, tarone, woolf, wald, likelihood_ratio]
  pooling: [mantel_haenszel, inverse_variance, conditional_mle]
  standard: [exposed, unexposed, total]
