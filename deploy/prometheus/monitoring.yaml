# Alerts on the forecasts, for Prometheus's `rule_files`. See docs/monitoring.md.
groups:
  - name: hemocast-monitoring
    rules:
      # These two read kube-state-metrics. A job that has never succeeded has no time of success.
      - alert: HemocastMonitorFailed
        expr: >
          (kube_cronjob_status_last_schedule_time{cronjob="hemocast-monitor"}
            unless on (namespace, cronjob) (
              kube_cronjob_status_last_successful_time >= kube_cronjob_status_last_schedule_time))
          and on (namespace, cronjob) kube_cronjob_status_active == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The last monitoring run raised an alarm, or could not finish. Its log says which.

      - alert: HemocastMonitorOverdue
        expr: >
          time() - kube_cronjob_status_last_schedule_time{cronjob="hemocast-monitor"} > 8 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Monitoring has not run for over a week.

      # These two read the service, so they need not wait for an extract.
      - alert: HemocastLabsMissing
        expr: >
          sum by (job) (increase(hemocast_forecast_warnings_total{code="no_hemoglobin"}[1d]))
            > 0.5 * sum by (job) (increase(hemocast_forecasts_total[1d]))
          and sum by (job) (increase(hemocast_forecasts_total[1d])) >= 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Most forecasts of the last day had no hemoglobin. Check the laboratory's feed.

      - alert: HemocastLabsLookMolar
        expr: >
          sum by (job) (increase(hemocast_forecast_warnings_total{code="hemoglobin_looks_molar"}[1d]))
            > 0.5 * sum by (job) (increase(hemocast_forecasts_total[1d]))
          and sum by (job) (increase(hemocast_forecasts_total[1d])) >= 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Most forecasts of the last day had values that look like mmol/L. Check the unit.
