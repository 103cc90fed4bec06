# A model of your own. Running this plan executes two_lines.py.
#
#     stresslib preview examples/own_model/plan.yaml
book: two-lines
as_of: 2026Q4
seed: 1
model:
  kind: python
  execute: two_lines.py
  parameters:
    mean: [4.6, 4.2]
    covariance: [[0.02, 0.01], [0.01, 0.04]]
  parts: [motor, home]
  scenarios: 20000
analyses:
  ranking:
    kind: parameter_uncertainty
    m: [15, 50, 200]
    replicates: 30
    variants:
      re-weighted: {method: reweight}
