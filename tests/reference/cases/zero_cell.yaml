version: 1
title: Reference case zero_cell
data:
  inline: |
    site,exposed,cases,non_cases
    A,yes,31,70
    A,no,11,0
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
measures: [odds_ratio]
rules:
  intervals: [exact]
