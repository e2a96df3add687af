apiVersion: 1
providers:
  - name: Rerail
    type: file
    options:
      path: /etc/grafana/dashboards
