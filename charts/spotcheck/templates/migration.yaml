{{- /*
Replicas are not ready without the schema, so a migration after the install would deadlock --wait. A hook before it runs
when nothing else of the release exists, so these Jobs may refer only to what the operator has made.

The second Job ends an upgrade. It waits for the earlier release's replicas to stop, so it is safe without --wait too.
*/}}
{{- $migration := .Values.migration }}
{{- $own := .Values.secrets.migrationDatabaseUrl }}
{{- $url := empty $own.name | ternary .Values.secrets.databaseUrl $own }}
{{- $secrets := include "spotcheck.databaseSecrets" (list . $url) | fromYamlArray }}
{{- $jobs := list }}
{{- if $migration.enabled }}
  {{- $jobs = list (dict "name" "migrate" "hook" "pre-install,pre-upgrade" "args" "migrate" "seconds" $migration.deadlineSeconds) }}
  {{- /* `helm upgrade --reuse-values` leaves out the keys that an earlier chart did not have. */}}
  {{- if dig "finish" true $migration }}
    {{- $seconds := dig "finishDeadlineSeconds" 3600 $migration | int }}
    {{- $args := printf "migrate, --finish, --wait=%ds" $seconds }}
    {{- $jobs = append $jobs (dict "name" "finish" "hook" "post-install,post-upgrade" "args" $args "seconds" $seconds) }}
  {{- end }}
{{- end }}
{{- range $jobs }}
{{- $hook := dict "helm.sh/hook" .hook "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
---
apiVersion: batch/v1
kind: Job
metadata: {{- include "spotcheck.metadata" (dict "root" $ "component" "migrate" "suffix" .name "annotations" $hook) | nindent 2 }}
spec:
  activeDeadlineSeconds: {{ int .seconds }}
  template:
    metadata:
      labels: {{- include "spotcheck.labels" (list $ "migrate") | nindent 8 }}
      {{- with $.Values.jobs.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "spotcheck.pod" $ | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: {{ .name }}
          {{- include "spotcheck.container" $ | nindent 10 }}
          args: [{{ .args }}]
          env: {{- include "spotcheck.secretEnv" $secrets | trim | nindent 12 }}
          resources: {{- toYaml $.Values.jobs.resources | nindent 12 }}
          volumeMounts: {{- include "spotcheck.secretMounts" $secrets | trim | nindent 12 }}
      volumes: {{- include "spotcheck.secretVolumes" $secrets | trim | nindent 8 }}
{{- end }}
