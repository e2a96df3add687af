apiVersion: apps/v1
kind: Deployment
metadata:
  name: rerail
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      # Longer than a solve may take: RERAIL_TIME_LIMIT and RERAIL_SOLVER_GRACE_SECONDS together.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      # The service's name would otherwise turn into RERAIL_* variables.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: rerail
      containers:
        - name: rerail
          image: rerail:0.1.0
          envFrom:
            - configMapRef:
                name: rerail
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 2
            failureThreshold: 60
          # Not /readyz: a restart does not bring a broker back.
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            # No CPU limit: a solve runs against the clock, so throttling costs profit.
            requests:
              cpu: "2"
              memory: 3Gi
            # Three solvers at RERAIL_SOLVER_MEMORY_MB, and the service itself.
            limits:
              memory: 7Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            - name: kafka-credentials
              mountPath: /etc/rerail/kafka
              readOnly: true
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 256Mi
        - name: kafka-credentials
          secret:
            secretName: rerail-kafka
            optional: true
            defaultMode: 288 # 0440
