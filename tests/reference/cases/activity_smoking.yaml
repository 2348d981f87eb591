version: 1
title: Reference case activity_smoking
data:
  inline: |
    smoking,exposed,cases,non_cases
    never,yes,41,84
    never,no,46,52
    quit_long_ago,yes,41,80
    quit_long_ago,no,30,39
    quit_recently,yes,22,34
    quit_recently,no,21,26
    current,yes,86,68
    current,no,79,40
design: case_control
exposure: {variable: exposed, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: non_cases}
confounders: [smoking]
measures: [odds_ratio]
rules:
  intervals: [test_based]
