# Prometheus rules for a standing pipeline that syncs at least every 15 minutes. Set the limits to suit your archive.
groups:
  - name: salvage
    rules:
      - alert: SalvageNotSyncing
        # An idle `watch` syncs once an hour. A worker that has just started has no gauge until its first run ends.
        expr: time() - max by (dest, source) (salvage_last_success_timestamp_seconds) > 2 * 3600 or absent(salvage_last_success_timestamp_seconds)
        for: 15m
        annotations:
          summary: "No run of {{ $labels.source }} has completed for two hours. See salvage status."
      - alert: SalvageArchiveStalled
        # Each worker keeps the reading of the last run that it ended, so the least is the newest.
        expr: min by (dest, source, org) (salvage_lag_seconds) > 3600
        for: 10m
        annotations:
          summary: "The newest object of {{ $labels.org }} in {{ $labels.source }} is over an hour old."
      - alert: SalvageGap
        expr: min by (dest, source, org) (salvage_gaps) > 0
        annotations:
          summary: "{{ $labels.source }} looks short of objects for {{ $labels.org }}. salvage status names the hours."
      - alert: SalvageSinkBehind
        expr: min by (dest, sink) (salvage_sink_lag_seconds) > 900
        annotations:
          summary: "Deliveries to {{ $labels.sink }} have failed for 15 minutes."
      - alert: SalvageHealWaits
        expr: max by (dest, target, guard) (salvage_heal_waiting) > 0
        annotations:
          summary: "Events for {{ $labels.target }} wait for an approval. See salvage status, then salvage approve."
      - alert: SalvageConsumerBehind
        expr: min by (dest, target, guard) (salvage_heal_missing) > 0
        for: 1h
        annotations:
          summary: "{{ $labels.target }} has lacked events for an hour. See salvage report --evidence."
      - alert: SalvageGuardFails
        expr: min by (dest, target, guard) (salvage_heal_failed) > 0
        for: 30m
        annotations:
          summary: "The guard of {{ $labels.target }} cannot ask it, or cannot send. salvage status says why."
