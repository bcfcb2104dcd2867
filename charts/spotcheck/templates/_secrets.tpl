{{/*
Secrets reach a container as files. These templates take a list of mounts, each of which has
  volume  its name, and its folder under /etc/spotcheck
  secret  the Secret's name; if that is empty, the mount is left out
  files   each with the Secret's key, and optionally the variable that gets its path and another file name
*/}}

{{- define "spotcheck.secretEnv" -}}
{{- range $mount := . }}
{{- range .files }}
{{- if and $mount.secret .variable }}
- name: {{ .variable }}
  value: /etc/spotcheck/{{ $mount.volume }}/{{ .path | default .key }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* Whole folders: the kubelet never renews a file that is mounted by subPath. */}}
{{- define "spotcheck.secretMounts" -}}
{{- range . }}
{{- if .secret }}
- name: {{ .volume }}
  mountPath: /etc/spotcheck/{{ .volume }}
  readOnly: true
{{- end }}
{{- end }}
{{- end }}

{{- define "spotcheck.secretVolumes" -}}
{{- range . }}
{{- if .secret }}
- name: {{ .volume }}
  secret:
    secretName: {{ quote .secret }}
    items:
      {{- range .files }}
      - {key: {{ quote .key }}, path: {{ .path | default .key | quote }}}
      {{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* The lists of mounts. This one takes the root and the entry of `secrets` that has the URL. */}}
{{- define "spotcheck.databaseSecrets" -}}
{{- $authority := (first .).Values.secrets.databaseCa }}
- volume: database
  secret: {{ quote (last .).name }}
  files: [{key: {{ quote (last .).key }}, path: url, variable: SPOTCHECK_DATABASE_URL_FILE}]
- volume: database-ca
  secret: {{ quote $authority.name }}
  files: [{key: {{ quote $authority.key }}, path: ca.crt}]
{{- end }}

{{- define "spotcheck.serverSecrets" -}}
{{- $secrets := .Values.secrets }}
{{- include "spotcheck.databaseSecrets" (list . $secrets.databaseUrl) }}
- volume: master-key
  secret: {{ quote $secrets.masterKey.name }}
  files: [{key: {{ quote $secrets.masterKey.key }}, path: keys, variable: SPOTCHECK_MASTER_KEY_FILE}]
- volume: admin-token
  secret: {{ quote $secrets.adminToken.name }}
  files: [{key: {{ quote $secrets.adminToken.key }}, path: token, variable: SPOTCHECK_ADMIN_TOKEN_FILE}]
{{- range $port, $prefix := dict "trusted" "SPOTCHECK_TLS" "player" "SPOTCHECK_PLAYER_TLS" "http" "SPOTCHECK_HTTP_TLS" }}
{{- $tls := get $.Values.tls $port }}
- volume: {{ $port }}-tls
  secret: {{ quote $tls.secretName }}
  files: [{key: tls.crt, variable: {{ $prefix }}_CERT}, {key: tls.key, variable: {{ $prefix }}_KEY}]
- volume: {{ $port }}-client-ca
  secret: {{ get $tls "clientCaSecretName" | quote }}
  files: [{key: ca.crt, variable: {{ $prefix }}_CLIENT_CA}]
{{- end }}
{{- end }}

{{- define "spotcheck.applySecrets" -}}
{{- $secrets := .Values.secrets }}
{{- $token := empty $secrets.applyToken.name | ternary $secrets.adminToken $secrets.applyToken }}
- volume: token
  secret: {{ quote $token.name }}
  files: [{key: {{ quote $token.key }}, path: token, variable: SPOTCHECK_TOKEN_FILE}]
- volume: server-ca
  secret: {{ quote .Values.apply.caSecretName }}
  files: [{key: ca.crt, variable: SPOTCHECK_CA}]
- volume: client-tls
  secret: {{ quote .Values.apply.clientSecretName }}
  files: [{key: tls.crt, variable: SPOTCHECK_CLIENT_CERT}, {key: tls.key, variable: SPOTCHECK_CLIENT_KEY}]
{{- end }}
