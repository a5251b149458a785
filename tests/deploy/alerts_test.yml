rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1s

tests:
  - name: one tick beyond a limit fires for a minute
    interval: 1s
    input_series:
      - {series: 'droopless_limit_violation_ticks_total{limit="voltage"}', values: 0+0x9 1+0x100}
      - {series: 'droopless_limit_violation_ticks_total{limit="angle"}', values: 0+0x110}
    alert_rule_test:
      - {eval_time: 9s, alertname: LimitCrossed}
      - eval_time: 11s
        alertname: LimitCrossed
        exp_alerts:
          - exp_labels: {severity: critical, limit: voltage}
            exp_annotations: {summary: The voltage limit was crossed in the last minute.}
      - {eval_time: 75s, alertname: LimitCrossed}

  - name: a trip fires for a minute
    interval: 1s
    input_series:
      - {series: 'droopless_inverter_trips_total{bus="3"}', values: 0+0x9 1+0x100}
      - {series: 'droopless_inverter_trips_total{bus="1"}', values: 0+0x110}
    alert_rule_test:
      - {eval_time: 9s, alertname: InverterTripped}
      - eval_time: 11s
        alertname: InverterTripped
        exp_alerts:
          - exp_labels: {severity: critical, bus: "3"}
            exp_annotations: {summary: The inverter at bus 3 tripped at its current limit in the last minute.}
      - {eval_time: 75s, alertname: InverterTripped}

  - name: a transient is not lost sharing, and a lasting error is
    interval: 1s
    input_series:
      - {series: 'droopless_sharing_error_ratio{power="active"}', values: 0.3+0x20 0.01+0x60}
      - {series: 'droopless_sharing_error_ratio{power="reactive"}', values: 0.011+0x80}
      - {series: droopless_sharing_limit_ratio, values: 0.01+0x80}
    alert_rule_test:
      - {eval_time: 20s, alertname: SharingLost}
      - eval_time: 60s
        alertname: SharingLost
        exp_alerts:
          - exp_labels: {severity: warning, power: reactive}
            exp_annotations: {summary: Sharing of reactive power has not held for 30 s.}

  - name: dark buses
    interval: 1s
    input_series:
      - {series: droopless_dark_buses, values: 0 0 14 14}
    alert_rule_test:
      - {eval_time: 1s, alertname: BusesDark}
      - eval_time: 3s
        alertname: BusesDark
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Buses with no path to an inverter: 14."}

  - name: an agent is down until it rejoins
    interval: 1s
    input_series:
      - {series: 'droopless_inverter_agent_up{bus="1"}', values: 1+0x9 0+0x19 1+0x9}
      - {series: 'droopless_inverter_agent_up{bus="2"}', values: 1+0x39}
    alert_rule_test:
      - {eval_time: 12s, alertname: AgentDown}
      - eval_time: 20s
        alertname: AgentDown
        exp_alerts:
          - exp_labels: {severity: warning, bus: "1"}
            exp_annotations: {summary: The inverter at bus 1 has no agent.}
      - {eval_time: 31s, alertname: AgentDown}

  - name: a dead plant, which silences the other rules, has its own
    interval: 1s
    input_series:
      - {series: 'up{role="plant"}', values: 1+0x9 0+0x30}
      - {series: 'up{role="agent"}', values: 0+0x40}
    alert_rule_test:
      - {eval_time: 20s, alertname: ProcessDown}
      - eval_time: 30s
        alertname: ProcessDown
        exp_alerts:
          - exp_labels: {severity: critical, role: plant}
            exp_annotations: {summary: The plant does not answer.}

  - name: steady lateness fires, and a single burst or a trickle does not
    interval: 1s
    input_series:
      - {series: 'droopless_ticks_total{job="steady"}', values: 0+50x90}
      - {series: 'droopless_late_ticks_total{job="steady"}', values: 0+1x90}
      - {series: 'droopless_ticks_total{job="burst"}', values: 0+50x90}
      - {series: 'droopless_late_ticks_total{job="burst"}', values: 0+0x19 100+0x70}
      - {series: 'droopless_ticks_total{job="trickle"}', values: 0+50x90}
      - {series: 'droopless_late_ticks_total{job="trickle"}', values: 0+0.25x90}
    alert_rule_test:
      - {eval_time: 40s, alertname: LateTicks}
      - eval_time: 70s
        alertname: LateTicks
        exp_alerts:
          - exp_labels: {severity: warning, job: steady}
            exp_annotations: {summary: "Over 1 % of ticks are late, which changes the result."}
