# Chapter 3 of Makam (2023) at its own size: 50 replicates of 500,000 scenarios.
# The volumes are those of its Table 3.1.
#
#     stresslib run examples/solvency2/thesis.yaml
book: makam
title: Makam's Solvency II portfolio
as_of: 2019Q4
seed: 1
drop:
  path: volumes.csv
  layout: volumes
model:
  kind: solvency2
  scenarios: 500000
analyses:
  formula:
    kind: standard_formula
    title: The standard formula
  var-up:
    kind: stress
    title: The 95% VaR up by 10%
    divergence: chi2
    views:
      - {measure: value_at_risk, level: 0.95, by: 0.10}
  mean-up:
    kind: stress
    title: The mean up by 10%
    divergence: chi2
    views:
      - {measure: mean, by: 0.10}
  var:                    # Tables 3.4 and 3.6, Figure 3.1
    kind: parameter_uncertainty
    title: Uncertainty under the VaR stress
    stress: var-up
    m: 20
    replicates: 50
  mean:                   # Table 3.5, Figure 3.3
    kind: parameter_uncertainty
    title: Uncertainty under the mean stress
    stress: mean-up
    m: 20
    replicates: 50
