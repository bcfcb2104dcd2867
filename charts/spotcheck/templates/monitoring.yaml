{{- with .Values.serviceMonitor }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{- include "spotcheck.metadata" (dict "root" $ "component" "monitoring" "labels" .labels) | nindent 2 }}
spec:
  # The job is "spotcheck", whatever the release is called.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "spotcheck.selector" (list $ "http") | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .interval }}
      scheme: {{ empty $.Values.tls.http.secretName | ternary "http" "https" }}
      {{- with .tlsConfig }}
      tlsConfig: {{- toYaml . | nindent 8 }}
      {{- end }}
{{- end }}
{{- end }}

{{- with .Values.podMonitor }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "spotcheck.metadata" (dict "root" $ "component" "monitoring" "suffix" "sidecars" "labels" .labels) | nindent 2 }}
spec:
  namespaceSelector:
    matchNames: {{ .namespaces | default (list $.Release.Namespace) | toJson }}
  selector:
    matchLabels: {spotcheck/sidecar: "true"}
  podMetricsEndpoints:
    - port: spotcheck-http
      path: /metrics
      interval: {{ .interval }}
      relabelings:
        - {action: replace, targetLabel: job, replacement: spotcheck-sidecar}
{{- end }}
{{- end }}

{{- with .Values.prometheusRule }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "spotcheck.metadata" (dict "root" $ "component" "monitoring" "labels" .labels) | nindent 2 }}
spec: {{- $.Files.Get "files/alerts.yaml" | required "the chart has no files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- end }}

{{- with .Values.dashboard }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "spotcheck.metadata" (dict "root" $ "component" "monitoring" "suffix" "dashboard" "labels" .labels "annotations" .annotations) | nindent 2 }}
data:
  spotcheck.json: {{ $.Files.Get "files/dashboard.json" | required "the chart has no files/dashboard.json" | toJson }}
{{- end }}
{{- end }}
