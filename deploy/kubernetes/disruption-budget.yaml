apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rerail
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: rerail
