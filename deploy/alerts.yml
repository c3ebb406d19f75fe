# Prometheus rules, for a scrape job named msb-gateway. docs/guides/runbook.md has an entry for each kind of alarm.
groups:
  - name: msb-gateway
    rules:
      - alert: MsbGatewayDown
        expr: up{job="msb-gateway"} == 0 or absent(up{job="msb-gateway"})
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The daemon does not answer. No Steuerbefehl is carried out."}
      - alert: MsbGatewayNotReady
        expr: msb_ready == 0 or msb_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The daemon lacks its broker or its store."}
      - alert: MsbGatewayUrgentAlarm
        expr: msb_alarms{kind=~"broker-deaf|queue-lost|command-failed|command-late|box-out-of-step|answer-undelivered|clock-unsynchronised|certificate-unusable|disk-low"} > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} open: {{ $labels.kind }}"}
      - alert: MsbGatewayAlarm
        expr: msb_alarms{kind!~"broker-deaf|queue-lost|command-failed|command-late|box-out-of-step|answer-undelivered|clock-unsynchronised|certificate-unusable|disk-low|broker-unreachable"} > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} open: {{ $labels.kind }}"}
      - alert: MsbGatewayRefusesReadings
        expr: sum by (instance) (increase(msb_readings_total{outcome!~"stored|duplicate|implausible|skipped|unused"}[1h])) > 100
        labels: {severity: warning}
        annotations: {summary: "Many readings were refused in the last hour."}
      - alert: MsbGatewayGetsNoReadings
        expr: sum by (instance) (increase(msb_readings_total[26h])) == 0
        for: 26h
        labels: {severity: warning}
        annotations: {summary: "No reading has come for more than a day."}
