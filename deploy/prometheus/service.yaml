# Alerts on the service, for Prometheus's `rule_files`. See docs/operations.md.
groups:
  - name: hemocast-service
    rules:
      - alert: HemocastDown
        expr: up{job="hemocast"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The replica does not answer.

      # By the share of the time, so that a database which comes and goes fires it too.
      - alert: HemocastCannotStore
        expr: avg_over_time(hemocast_database_up[2m]) < 0.75
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The database is unreachable, full, read-only or damaged. The log says which.

      - alert: HemocastForecastsUnstored
        expr: increase(hemocast_forecasts_unstored_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Forecasts were given that are missing from the audit trail.

      - alert: HemocastRequestsFailing
        expr: >
          sum without (method, route, status) (
            rate(hemocast_requests_total{status=~"5..", route!~"/health/.*|/metrics"}[5m]))
          > 0.05 * sum without (method, route, status) (
            rate(hemocast_requests_total{route!~"/health/.*|/metrics"}[5m]))
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: More than one request in twenty gets a 5xx.

      - alert: HemocastProcessReplaced
        expr: increase(hemocast_processes_replaced_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: One of the replica's processes died.

      - alert: HemocastModelRefused
        expr: hemocast_active_model_refused == 1
        labels: {severity: warning}
        annotations:
          summary: The model activated last cannot be loaded, so an earlier one answers, or none.
