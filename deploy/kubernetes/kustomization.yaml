apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - pages-service.yaml
  - disruption-budget.yaml

labels:
  - pairs:
      app.kubernetes.io/name: rerail
    includeSelectors: true

configMapGenerator:
  - name: rerail
    literals:
      - RERAIL_KAFKA_BOOTSTRAP_SERVERS=kafka:9092
      - RERAIL_CLOCK=wall
      - RERAIL_TIME_LIMIT=10
      - RERAIL_SOLVER_GRACE_SECONDS=20
      - RERAIL_SOLVERS=1
      - RERAIL_SOLVER_MEMORY_MB=2048
