apiVersion: 1
providers:
  - name: logger-bridge
    folder: logger-bridge
    type: file
    options: {path: /etc/grafana/dashboards}
