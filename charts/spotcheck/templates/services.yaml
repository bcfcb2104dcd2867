{{- range $port, $service := .Values.services }}
{{- $suffix := eq $port "trusted" | ternary "" $port }}
---
apiVersion: v1
kind: Service
metadata: {{- include "spotcheck.metadata" (dict "root" $ "component" $port "suffix" $suffix "annotations" $service.annotations) | nindent 2 }}
spec:
  {{- $keys := pick $service "type" "loadBalancerClass" "loadBalancerSourceRanges" }}
  {{- if ne $service.type "ClusterIP" }}
  {{- $keys = merge $keys (pick $service "externalTrafficPolicy") }}
  {{- end }}
  {{- toYaml $keys | nindent 2 }}
  selector: {{- include "spotcheck.selector" (list $ "server") | nindent 4 }}
  ports:
    - name: {{ $port }}
      port: {{ include "spotcheck.servicePort" (list $ $port) }}
      targetPort: {{ $port }}
{{- end }}
