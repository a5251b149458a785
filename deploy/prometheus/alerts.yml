groups:
  - name: droopless
    rules:
      # The plant counts every tick, so this sees a crossing that falls between two scrapes.
      - alert: LimitCrossed
        expr: increase(droopless_limit_violation_ticks_total[1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.limit }} limit was crossed in the last minute.

      - alert: InverterTripped
        expr: increase(droopless_inverter_trips_total[1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The inverter at bus {{ $labels.bus }} tripped at its current limit in the last minute.

      - alert: SharingLost
        expr: droopless_sharing_error_ratio > ignoring (power) group_left droopless_sharing_limit_ratio
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Sharing of {{ $labels.power }} power has not held for 30 s.

      # With no inverter online there is no sharing error, and no limit to cross.
      - alert: BusesDark
        expr: droopless_dark_buses > 0
        labels: {severity: critical}
        annotations:
          summary: "Buses with no path to an inverter: {{ $value }}."

      # As the plant sees it, so it also covers an agent that hangs, and one that Prometheus does not scrape.
      - alert: AgentDown
        expr: droopless_inverter_agent_up == 0
        for: 5s
        labels: {severity: warning}
        annotations:
          summary: The inverter at bus {{ $labels.bus }} has no agent.

      - alert: ProcessDown
        expr: up{role=~"plant|switchboard|coordinator"} == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.role }} does not answer.

      - alert: LateTicks
        expr: rate(droopless_late_ticks_total[30s]) / rate(droopless_ticks_total[30s]) > 0.01
        for: 45s
        labels: {severity: warning}
        annotations:
          summary: Over 1 % of ticks are late, which changes the result.
