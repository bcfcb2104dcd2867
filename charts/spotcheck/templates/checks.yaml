{{- /* Values that are each well formed, and cannot work together. This file renders nothing. */}}
{{- include "spotcheck.checkGames" . }}

{{- if not (regexMatch "^[a-z][-a-z0-9]*$" (include "spotcheck.name" .)) }}
  {{- fail "fullnameOverride is needed: a Service's name must start with a letter and have no dots, unlike this release's" }}
{{- end }}

{{- with .Values }}

{{- if ne (values .ports | toStrings | uniq | len) 3 }}
  {{- fail "ports.trusted, ports.player and ports.http must all differ" }}
{{- end }}

{{- range $port, $tls := .tls }}
  {{- if and $tls.clientCaSecretName (not $tls.secretName) }}
    {{- fail (printf "tls.%s.clientCaSecretName needs tls.%s.secretName" $port $port) }}
  {{- end }}
{{- end }}

{{- range $port, $service := .services }}
  {{- range $key, $_ := pick $service "loadBalancerClass" "loadBalancerSourceRanges" }}
    {{- if ne $service.type "LoadBalancer" }}
      {{- fail (printf "services.%s.%s needs services.%s.type to be LoadBalancer" $port $key $port) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- if .autoscaling.enabled }}
  {{- if gt (int .autoscaling.minReplicas) (int .autoscaling.maxReplicas) }}
    {{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas" }}
  {{- end }}
  {{- if not (or (.resources.requests).cpu (.resources.limits).cpu) }}
    {{- fail "autoscaling.enabled needs resources.requests.cpu, of which its target is a share" }}
  {{- end }}
{{- end }}

{{- if .games }}
  {{- if not (or .secrets.adminToken.name .secrets.applyToken.name) }}
    {{- fail "games needs secrets.adminToken.name or secrets.applyToken.name" }}
  {{- end }}
  {{- if and .tls.trusted.clientCaSecretName (not .apply.clientSecretName) }}
    {{- fail "games needs apply.clientSecretName, since tls.trusted.clientCaSecretName demands a certificate" }}
  {{- end }}
{{- end }}

{{- if and .serviceMonitor.enabled .tls.http.secretName (not .serviceMonitor.tlsConfig) }}
  {{- fail "tls.http.secretName needs serviceMonitor.tlsConfig with a serverName, since Prometheus calls pods by address" }}
{{- end }}

{{- range $key, $_ := include "spotcheck.labels" (list $ "server") | fromYaml }}
  {{- if hasKey $.Values.podLabels $key }}
    {{- fail (printf "podLabels may not have %s, which the chart sets" $key) }}
  {{- end }}
{{- end }}

{{- end }}
