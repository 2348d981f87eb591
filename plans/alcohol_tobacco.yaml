version: 1
title: Alcohol, tobacco and cancer of the mouth and pharynx
objective: Is the joint association of drinking and smoking more than the sum of the two?
data:
  credit: Rothman and Keller 1972.
  inline: |
    smoking,alcohol,cases,controls
    no,yes,6,12
    no,no,3,20
    yes,yes,225,166
    yes,no,8,18
variables:
  alcohol: {level_labels: {yes: drinkers, no: non-drinkers}}
  smoking: {level_labels: {yes: smokers, no: non-smokers}}
  cases: {label: cancer of the mouth or pharynx}
design: case_control
exposure: {variable: alcohol, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: controls}
confounders: [smoking]
modifiers: [smoking]
measures: [odds_ratio]
