version: 1
title: Reference case british_doctors
data:
  inline: |
    age,smoker,deaths,years
    35-44,yes,32,52407
    35-44,no,2,18790
    45-54,yes,104,43248
    45-54,no,12,10673
    55-64,yes,206,28612
    55-64,no,28,5710
    65-74,yes,186,12663
    65-74,no,28,2585
    75-84,yes,102,5317
    75-84,no,31,1462
design: cohort
exposure: {variable: smoker, exposed: yes, reference: no}
outcome: {case_count: deaths}
person_time: {variable: years, per: 10000}
confounders: [age]
measures: [rate_ratio, rate_difference]
rules:
  homogeneity: [woolf, wald, likelihood_ratio]
  pooling: [mantel_haenszel, inverse_variance]
  intervals: [exact]
  standard:
    - exposed
    - unexposed
    - total
    - {name: europe, weights: {35-44: 14, 45-54: 14, 55-64: 12.5, 65-74: 10.5, 75-84: 6.5}}
