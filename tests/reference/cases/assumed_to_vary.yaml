version: 1
title: Reference case assumed_to_vary
data:
  inline: |
    sex,exposed,cases,non_cases
    female,yes,16,11
    female,no,5,20
    male,yes,12,16
    male,no,7,19
design: cross_sectional
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [sex]
measures: [prevalence_ratio, prevalence_difference]
rules:
  assume: {effect: varies, reason: Earlier studies differ by sex}
