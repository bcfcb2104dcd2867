{{/* Short enough for the longest suffix to fit a label. */}}
{{- define "spotcheck.name" -}}
{{- $made := contains "spotcheck" .Release.Name | ternary .Release.Name (printf "%s-spotcheck" .Release.Name) -}}
{{- .Values.fullnameOverride | default $made | trunc 53 | trimSuffix "-" -}}
{{- end }}

{{/* Takes the root and a component. The component keeps the Jobs' pods out of the Services. */}}
{{- define "spotcheck.selector" -}}
app.kubernetes.io/name: spotcheck
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "spotcheck.labels" -}}
{{- $root := first . -}}
{{ include "spotcheck.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "spotcheck-%s" $root.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes root and component, and optionally suffix, labels and annotations. */}}
{{- define "spotcheck.metadata" -}}
{{- $labels := include "spotcheck.labels" (list .root .component) | fromYaml -}}
name: {{ list (include "spotcheck.name" .root) .suffix | compact | join "-" | quote }}
namespace: {{ .root.Release.Namespace | quote }}
labels: {{- merge $labels (.labels | default dict) | toYaml | nindent 2 }}
{{- with .annotations }}
annotations: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* Takes the root and the name of a port. */}}
{{- define "spotcheck.servicePort" -}}
{{- $values := (first .).Values -}}
{{- (get $values.services (last .)).port | default (get $values.ports (last .)) | int -}}
{{- end }}

{{- define "spotcheck.trustedUrl" -}}
{{- $scheme := empty .Values.tls.trusted.secretName | ternary "http" "https" -}}
{{ $scheme }}://{{ include "spotcheck.name" . }}.{{ .Release.Namespace }}.svc:{{ include "spotcheck.servicePort" (list . "trusted") }}
{{- end }}

{{/* What the specs of all pods share. */}}
{{- define "spotcheck.pod" -}}
automountServiceAccountToken: false
# A Service named spotcheck would add SPOTCHECK_* variables of its own.
enableServiceLinks: false
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with .Values.podSecurityContext }}
securityContext: {{- toYaml . | nindent 2 }}
{{- end }}
{{- range $key := list "serviceAccountName" "priorityClassName" "nodeSelector" "tolerations" }}
{{- with get $.Values $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/* What all containers share. */}}
{{- define "spotcheck.container" -}}
{{- $image := .Values.image -}}
{{- $repository := required "image.repository is required: build the Dockerfile, and push it where your cluster can pull it" $image.repository -}}
{{- $version := empty $image.digest | ternary (printf ":%s" ($image.tag | default .Chart.AppVersion)) (printf "@%s" $image.digest) -}}
image: {{ print $repository $version | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}
