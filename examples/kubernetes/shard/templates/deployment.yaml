apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ quote .Values.name }}
spec:
  replicas: {{ int .Values.replicas }}
  selector:
    matchLabels: {app: {{ quote .Values.name }}}
  template:
    {{- include "shard.pod" . | nindent 4 }}
          ports:
            - {name: game, containerPort: {{ int .Values.game.port }}, protocol: UDP}
