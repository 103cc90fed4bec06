# Alert rules for the metrics of `stresslib serve`. They expect the scrape job to be "stresslib".
groups:
  - name: stresslib
    rules:
      - alert: StresslibDown
        expr: up{job="stresslib"} == 0 or absent(up{job="stresslib"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The service does not answer, so no drop is being taken.

      - alert: StresslibLimitBreached
        expr: stresslib_limit{outcome="breached"} == 1
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.book }} {{ $labels.as_of }} breaches the limit "{{ $labels.limit }}".'

      - alert: StresslibLimitInDoubt
        expr: stresslib_limit{outcome=~"too close to call|unknown"} == 1
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.book }} {{ $labels.as_of }}: the limit "{{ $labels.limit }}" is {{ $labels.outcome }}.'

      - alert: StresslibDropLate
        expr: stresslib_drop_late == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }} has no drop for {{ $labels.as_of }}."

      - alert: StresslibDropRefused
        expr: stresslib_drop_refused == 1
        labels: {severity: warning}
        annotations:
          summary: "The drop of {{ $labels.book }} for {{ $labels.as_of }} was refused."

      - alert: StresslibRunFailed
        expr: stresslib_run_failed == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The run of {{ $labels.book }} for {{ $labels.as_of }} failed."

      - alert: StresslibRunHeld
        expr: stresslib_run_held == 1
        labels: {severity: warning}
        annotations:
          summary: "A run of {{ $labels.book }} for {{ $labels.as_of }} is held back. The dashboard says why."

      - alert: StresslibRunStale
        expr: stresslib_run_stale == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }} {{ $labels.as_of }} is compared with a run that no longer stands."

      - alert: StresslibAnalysisFailed
        expr: stresslib_failed_analyses > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }} {{ $labels.as_of }} was published with a failed analysis."

      - alert: StresslibDropWarned
        expr: stresslib_validation_warnings > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.book }} {{ $labels.as_of }} was published with a warning about its drop."

      - alert: StresslibDropStuck
        expr: stresslib_drop_waiting_seconds > 6 * 3600
        labels: {severity: warning}
        annotations:
          summary: "A drop of {{ $labels.book }} has had no outcome for six hours."

      - alert: StresslibStrayFiles
        expr: stresslib_inbox_stray_files > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The inbox holds files that will not be run. The dashboard names them.

      - alert: StresslibFault
        expr: stresslib_faults > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A plan, the inbox, Prefect, its schedule or the lake cannot be used. The dashboard says which.

      - alert: StresslibWatcherStalled
        expr: time() - stresslib_inbox_scan_timestamp_seconds > 900
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The inbox has not been looked at for a quarter of an hour.
