apiVersion: 1
providers:
  - name: droopless
    type: file
    options:
      path: /etc/grafana/dashboards
