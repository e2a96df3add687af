# Headless: each replica has its own metrics, and is scraped also while it is not ready.
apiVersion: v1
kind: Service
metadata:
  name: rerail
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  ports:
    - name: http
      port: 8080
      targetPort: http
