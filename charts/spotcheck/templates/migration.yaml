{{- /*
Replicas are not ready without the schema, so a hook after the install would deadlock --wait. A hook before it runs
when nothing else of the release exists, so this Job may refer only to what the operator has made.
*/}}
{{- if .Values.migration.enabled }}
{{- $own := .Values.secrets.migrationDatabaseUrl }}
{{- $url := empty $own.name | ternary .Values.secrets.databaseUrl $own }}
{{- $secrets := include "spotcheck.databaseSecrets" (list . $url) | fromYamlArray }}
{{- $hook := dict "helm.sh/hook" "pre-install,pre-upgrade" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
apiVersion: batch/v1
kind: Job
metadata: {{- include "spotcheck.metadata" (dict "root" . "component" "migrate" "suffix" "migrate" "annotations" $hook) | nindent 2 }}
spec:
  activeDeadlineSeconds: {{ int .Values.migration.deadlineSeconds }}
  template:
    metadata:
      labels: {{- include "spotcheck.labels" (list . "migrate") | nindent 8 }}
      {{- with .Values.jobs.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "spotcheck.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: migrate
          {{- include "spotcheck.container" . | nindent 10 }}
          args: [migrate]
          env: {{- include "spotcheck.secretEnv" $secrets | trim | nindent 12 }}
          resources: {{- toYaml .Values.jobs.resources | nindent 12 }}
          volumeMounts: {{- include "spotcheck.secretMounts" $secrets | trim | nindent 12 }}
      volumes: {{- include "spotcheck.secretVolumes" $secrets | trim | nindent 8 }}
{{- end }}
