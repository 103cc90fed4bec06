# The variations of Makam (2023), section 3.4: 13 settings, each 50 replicates of 500,000 scenarios.
# The volumes are those of its Table 3.1.
#
#     stresslib run examples/solvency2/variations.yaml
book: makam-variations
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
  var:                    # Tables 3.4 and 3.6, Figures 3.1 and 3.4
    kind: parameter_uncertainty
    title: Uncertainty under the VaR stress
    stress: var-up
    m: 20
    replicates: 50
    variants:
      inverse-gamma: {model: {marginal: inverse_gamma}}
      t-10: {model: {copula: t, df: 10}}
      t-3: {model: {copula: t, df: 3}}
  mean:                   # Table 3.5, Figure 3.3
    kind: parameter_uncertainty
    title: Uncertainty under the mean stress
    stress: mean-up
    m: 20
    replicates: 50
  sample-size:            # Figures 3.5 to 3.10
    kind: parameter_uncertainty
    title: Sample size, correlations and method
    stress: var-up
    m: [10, 50, 100, 500]
    replicates: 50
    variants:
      estimated: {estimate_correlation: true, m: [50, 100, 500]}
      re-weighted: {method: reweight, m: 100}
