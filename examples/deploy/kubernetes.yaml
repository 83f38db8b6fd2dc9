# Two replicas that share a workspace, behind ingress-nginx. Put in your own image, names and subjects.
# Clients bring OAuth tokens, since named tokens are files in one replica's data folder.

apiVersion: v1
kind: ConfigMap
metadata:
  name: ibid
data:
  config.toml: |
    [http]
    public_url = "https://ibid.example.com"
    oauth = { issuer = "https://id.example.com", audience = "https://ibid.example.com/mcp", subjects = ["ci"] }

    [telemetry]
    persist = false
    otlp_endpoint = "http://otel-collector:4318"
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ibid-work
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: { storage: 20Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ibid
spec:
  replicas: 2
  selector:
    matchLabels: { app: ibid }
  template:
    metadata:
      labels: { app: ibid }
    spec:
      # Commands must find no credential of the cluster's, and no variables such as IBID_PORT.
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause container becomes process 1, and reaps what commands leave behind.
      shareProcessNamespace: true
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: ibid
          image: ibid
          args: [serve, --root, /work, --http, "0.0.0.0:8080", --config, /etc/ibid/config.toml]
          env:
            # A folder below the volume's top, which ibid can own and make private.
            - { name: IBID_HOME, value: /data/ibid }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          lifecycle:
            # The ingress needs a moment to stop sending requests here.
            preStop:
              exec: { command: [sleep, "5"] }
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: work, mountPath: /work }
            - { name: config, mountPath: /etc/ibid }
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: work, persistentVolumeClaim: { claimName: ibid-work } }
        - { name: config, configMap: { name: ibid } }
        - { name: data, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: ibid
spec:
  selector: { app: ibid }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: ibid
  annotations:
    nginx.ingress.kubernetes.io/upstream-hash-by: $http_authorization
    nginx.ingress.kubernetes.io/proxy-buffering: "off"
    nginx.ingress.kubernetes.io/proxy-request-buffering: "off"
    nginx.ingress.kubernetes.io/proxy-body-size: 64m
    nginx.ingress.kubernetes.io/proxy-read-timeout: "3600"
spec:
  ingressClassName: nginx
  tls:
    - { hosts: [ibid.example.com], secretName: ibid-tls }
  rules:
    - host: ibid.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: ibid, port: { name: http } }
