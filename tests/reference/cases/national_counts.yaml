version: 1
title: Reference case national_counts
data:
  inline: |
    sex,exposed,cases,non_cases
    female,yes,2829225,35692693
    female,no,2760959,35760959
    male,yes,3129225,31692693
    male,no,3050959,31760959
design: cohort
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [sex]
measures: [risk_ratio, risk_difference, odds_ratio]
