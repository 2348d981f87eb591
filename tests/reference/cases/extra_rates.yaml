version: 1
title: Overdispersion and exact limits of rates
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
measures: [rate_ratio]
rules: {intervals: [exact, mid_p]}
models:
  - {id: adjusted, family: poisson}
  - {id: alone, family: poisson, covariates: []}
