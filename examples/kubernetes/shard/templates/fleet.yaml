# Agones adds a container of its own, which takes the ports 8080, 9357 and 9358.
apiVersion: agones.dev/v1
kind: Fleet
metadata:
  name: {{ quote .Values.name }}
spec:
  replicas: {{ int .Values.replicas }}
  template:
    spec:
      container: game
      ports:
        - {name: game, portPolicy: Dynamic, containerPort: {{ int .Values.game.port }}, protocol: UDP}
      template:
        {{- include "shard.pod" . | nindent 8 }}
