name: stresslib
# The flow is imported from the installed package, so there is nothing to pull.
pull: []

deployments:
  - name: stresslib
    entrypoint: flows.quarterly.quarterly_run
    description: Ingest, validate, stress and publish one book's drop.
    work_pool:
      name: stresslib
