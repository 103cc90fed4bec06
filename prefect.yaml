# The deployments of `stresslib serve`, for a team with its own Prefect server and workers.
#
#   prefect worker start --pool stresslib --type process --install-policy never
#   STRESSLIB_PLANS=/srv/plans STRESSLIB_INBOX=/srv/inbox STRESSLIB_LAKE=/srv/lake \
#       prefect --no-prompt deploy --all
#   stresslib serve /srv/plans --inbox /srv/inbox --lake /srv/lake --watch-only
#
# Paths must be absolute, and mean the same on every worker.
name: stresslib
# The flows are imported from the installed package, so there is nothing to pull.
pull: []

deployments:
  - name: stresslib
    entrypoint: flows.quarterly.quarterly_run
    description: Ingest, validate, stress and publish one book's drop.
    work_pool:
      name: stresslib
    parameters:
      lake: "{{ $STRESSLIB_LAKE }}"
    triggers:
      - name: stresslib-drop-arrived
        type: event
        expect: [stresslib.drop.arrived]
        match:
          stresslib.service: stresslib
        for_each: [prefect.resource.id]
        parameters:
          plan: "{{ event.payload.get('plan', '') }}"
          drop: "{{ event.payload.get('drop', '') }}"
          as_of: "{{ event.payload.get('as_of', '') }}"
          lake: "{{ event.payload.get('lake', '') }}"
          scheduler: "{{ event.payload.get('scheduler', '') }}"
          checksum: "{{ event.payload.get('checksum', '') }}"
          ticket: "{{ event.payload.get('ticket', '') }}"

  - name: stresslib
    entrypoint: flows.closing.quarter_close
    description: Run every book for the quarter just ended, and report those that have no drop.
    work_pool:
      name: stresslib
    parameters:
      plans: ["{{ $STRESSLIB_PLANS }}"]
      inbox: "{{ $STRESSLIB_INBOX }}"
      lake: "{{ $STRESSLIB_LAKE }}"
      # scheduler: tcp://dask.example.com:8786
    schedules:
      # 06:00 on the 15th day after each quarter. A book with no drop by then is late.
      # The quarter just ended is reckoned in this time zone too.
      - cron: "0 6 15 1,4,7,10 *"
        timezone: UTC
        slug: quarterly
