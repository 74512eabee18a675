# Needs a secret: kubectl create secret generic app --from-literal=database-url=postgres://...
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  replicas: 2 # both serve HTTP; the one that holds the lock runs the job
  selector:
    matchLabels: { app: app }
  template:
    metadata:
      labels: { app: app }
    spec:
      # More than the drain delay (5 s), the root's stopTimeout (20 s) and the forced stop after it.
      terminationGracePeriodSeconds: 35
      # Kubernetes would otherwise set APP_PORT=tcp://... for the Service below.
      enableServiceLinks: false
      containers:
        - name: app
          image: statehost-app
          imagePullPolicy: IfNotPresent
          env:
            - name: STATEHOST_DRAIN_DELAY
              value: 5s
            - name: APP_NAMESPACE # other namespaces reach it as app.<namespace>
              valueFrom:
                fieldRef: { fieldPath: metadata.namespace }
            - name: APP_DATABASE_URL
              valueFrom:
                secretKeyRef: { name: app, key: database-url }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: telemetry, containerPort: 9090 }
          # A health check gets 1 s, so the probes wait longer than that.
          startupProbe:
            httpGet: { path: /livez, port: telemetry }
            periodSeconds: 1
            timeoutSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /livez, port: telemetry }
            periodSeconds: 10
            timeoutSeconds: 2
          readinessProbe:
            httpGet: { path: /readyz, port: telemetry }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 1
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
---
apiVersion: v1
kind: Service
metadata:
  name: app
spec:
  selector: { app: app }
  ports:
    - { name: http, port: 80, targetPort: http }
