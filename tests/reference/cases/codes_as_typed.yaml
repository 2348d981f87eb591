version: 1
title: Reference case codes_as_typed
data:
  count: n
  inline: |
    country,clinic,ill,n
    NO,010,yes,21
    NO,010,no,40
    SE,010,yes,12
    SE,010,no,55
    NO,10,yes,9
    NO,10,no,30
    SE,10,yes,7
    SE,10,no,61
    NO,,yes,4
    SE,999,no,6
variables:
  clinic: {levels: [010, 10], missing: [999]}
design: cohort
exposure: {variable: country, exposed: NO, reference: SE}
outcome: {variable: ill, case: yes, non_case: no}
confounders: clinic
measures: risk_ratio
