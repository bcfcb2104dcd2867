{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $job := dict "podSelector" (dict "matchLabels" (include "spotcheck.selector" (list . "apply") | fromYaml)) }}
{{- $peers := dict "trusted" (append $policy.trustedFrom $job) "player" $policy.playerFrom "http" $policy.httpFrom }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "spotcheck.metadata" (dict "root" . "component" "server") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "spotcheck.selector" (list . "server") | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    {{- range $port, $from := $peers }}
    {{- /* A rule with no peers would let everybody in. */}}
    {{- if $from }}
    - ports: [{port: {{ get $.Values.ports $port | int }}, protocol: TCP}]
      from: {{- toYaml $from | nindent 8 }}
    {{- end }}
    {{- end }}
  {{- with $policy.egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
