{{- $values := .Values }}
{{- $secrets := include "spotcheck.serverSecrets" . | fromYamlArray }}
{{- $host := contains ":" $values.listenAddress | ternary (printf "[%s]" $values.listenAddress) $values.listenAddress }}
{{- $scheme := empty $values.tls.http.secretName | ternary "HTTP" "HTTPS" }}
{{- $settings := dict
  "SPOTCHECK_LISTEN" (printf "%s:%d" $host (int $values.ports.trusted))
  "SPOTCHECK_PLAYER_LISTEN" (printf "%s:%d" $host (int $values.ports.player))
  "SPOTCHECK_HTTP_LISTEN" (printf "%s:%d" $host (int $values.ports.http))
  "SPOTCHECK_ALLOWED_ORIGINS" (join "," $values.allowedOrigins)
  "SPOTCHECK_SHUTDOWN_TIMEOUT" (printf "%ds" (int $values.shutdown.timeoutSeconds))
  "SPOTCHECK_DATABASE_CONNECTIONS" (int64 $values.limits.databaseConnections)
  "SPOTCHECK_LOG" $values.log.filter
  "SPOTCHECK_LOG_FORMAT" $values.log.format
  "SPOTCHECK_KEEP_COMMITMENTS" $values.retention.commitments
  "SPOTCHECK_KEEP_PASSED_AUDITS" $values.retention.passedAudits
  "SPOTCHECK_KEEP_EVIDENCE" $values.retention.evidence
  "SPOTCHECK_CALLS_PER_TOKEN" (int64 $values.limits.callsPerToken)
  "SPOTCHECK_CALLS_PER_ADDRESS" (int64 $values.limits.callsPerAddress)
  "SPOTCHECK_CONCURRENT_CALLS" (int64 $values.limits.concurrentCalls)
  "SPOTCHECK_CONNECTIONS" (int64 $values.limits.connections)
  "SPOTCHECK_ADDRESS_SHARES" (int64 $values.limits.addressShares)
  "SPOTCHECK_REQUEST_TIMEOUT" $values.limits.requestTimeout
  "SPOTCHECK_CONNECTION_AGE" $values.limits.connectionAge
}}
{{- range $values.extraEnv }}
  {{- if get $settings .name }}
    {{- fail (printf "extraEnv may not have %s, which has a value of its own" .name) }}
  {{- end }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "spotcheck.metadata" (dict "root" . "component" "server") | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ int $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {{- include "spotcheck.selector" (list . "server") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "spotcheck.labels" (list . "server") | nindent 8 }}
        {{- with $values.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      {{- with $values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "spotcheck.pod" . | nindent 6 }}
      # A replica is gone at most two seconds after its shutdown timeout.
      terminationGracePeriodSeconds: {{ add $values.shutdown.preStopSeconds $values.shutdown.timeoutSeconds 5 }}
      {{- with $values.affinity }}
      affinity: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with $values.topologySpread.keys }}
      topologySpreadConstraints:
        {{- range . }}
        - topologyKey: {{ quote . }}
          maxSkew: 1
          whenUnsatisfiable: {{ $values.topologySpread.whenUnsatisfiable }}
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels: {{- include "spotcheck.selector" (list $ "server") | nindent 14 }}
        {{- end }}
      {{- end }}
      containers:
        - name: spotcheck
          {{- include "spotcheck.container" . | nindent 10 }}
          args: [serve]
          env:
            {{- range $name, $value := $settings }}
            {{- if $value }}
            - name: {{ $name }}
              value: {{ quote $value }}
            {{- end }}
            {{- end }}
            {{- include "spotcheck.secretEnv" $secrets | trim | nindent 12 }}
            {{- with $values.extraEnv }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            {{- range $name, $port := $values.ports }}
            - {name: {{ $name }}, containerPort: {{ int $port }}}
            {{- end }}
          # Only readiness waits for the database: restarting a replica would not bring that back.
          startupProbe:
            httpGet: {path: /livez, port: http, scheme: {{ $scheme }}}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /livez, port: http, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 5
            timeoutSeconds: 3
          {{- with int $values.shutdown.preStopSeconds }}
          lifecycle:
            preStop:
              sleep: {seconds: {{ . }}}
          {{- end }}
          resources: {{- toYaml $values.resources | nindent 12 }}
          volumeMounts:
            {{- include "spotcheck.secretMounts" $secrets | trim | nindent 12 }}
            {{- with $values.extraVolumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        {{- include "spotcheck.secretVolumes" $secrets | trim | nindent 8 }}
        {{- with $values.extraVolumes }}{{ toYaml . | nindent 8 }}{{ end }}
