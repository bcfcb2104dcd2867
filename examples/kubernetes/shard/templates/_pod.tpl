{{/* The pod template that the Deployment and the Fleet share. It ends with the game's container. */}}
{{- define "shard.pod" -}}
{{- $sidecar := .Values.sidecar -}}
metadata:
  labels:
    app: {{ quote .Values.name }}
    # What the chart's NetworkPolicy and PodMonitor select.
    spotcheck/sidecar: "true"
spec:
  # The sidecar gets SIGTERM after the game has exited, and has only what is left of this to empty its spool.
  terminationGracePeriodSeconds: 60
  volumes:
    # It outlives a restart of the sidecar, but not the pod. The spool's file can take three times
    # SPOTCHECK_SPOOL_BYTES, and a pod that passes this limit is evicted, game and all.
    - name: spotcheck-spool
      emptyDir: {sizeLimit: {{ mul $sidecar.spoolMebibytes 4 }}Mi}
    - name: spotcheck-secrets
      projected:
        sources:
          - secret: {name: {{ quote $sidecar.tokenSecretName }}, items: [{key: token, path: token}]}
          {{- with $sidecar.caSecretName }}
          - secret: {name: {{ quote . }}, items: [{key: ca.crt, path: ca.crt}]}
          {{- end }}
          {{- with $sidecar.clientSecretName }}
          - secret: {name: {{ quote . }}, items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}]}
          {{- end }}
  initContainers:
    - name: spotcheck
      # The image of Spotcheck's Dockerfile, wherever you pushed it.
      image: {{ quote $sidecar.image }}
      # This makes it a native sidecar, which starts before the game and stops after it.
      restartPolicy: Always
      args: [sidecar]
      env:
        - {name: SPOTCHECK_UPSTREAM, value: {{ quote $sidecar.upstream }}}
        - {name: SPOTCHECK_TOKEN_FILE, value: /etc/spotcheck/token}
        {{- if $sidecar.caSecretName }}
        - {name: SPOTCHECK_CA, value: /etc/spotcheck/ca.crt}
        {{- end }}
        {{- if $sidecar.clientSecretName }}
        - {name: SPOTCHECK_CLIENT_CERT, value: /etc/spotcheck/tls.crt}
        - {name: SPOTCHECK_CLIENT_KEY, value: /etc/spotcheck/tls.key}
        {{- end }}
        - {name: SPOTCHECK_LISTEN, value: "127.0.0.1:{{ int $sidecar.port }}"}
        - {name: SPOTCHECK_HTTP_LISTEN, value: "{{ $sidecar.httpAddress }}:{{ int $sidecar.httpPort }}"}
        - {name: SPOTCHECK_SPOOL_DIR, value: /var/spool/spotcheck}
        - {name: SPOTCHECK_SPOOL_BYTES, value: "{{ mul $sidecar.spoolMebibytes 1048576 }}"}
        - {name: SPOTCHECK_SHUTDOWN_TIMEOUT, value: 20s}
        - {name: SPOTCHECK_LOG_FORMAT, value: json}
      ports:
        - {name: spotcheck-http, containerPort: {{ int $sidecar.httpPort }}}
      # These gate the game's pod, so they ask about the sidecar alone and never about its upstream.
      startupProbe:
        httpGet: {path: /readyz, port: spotcheck-http}
        periodSeconds: 1
        failureThreshold: 60
      livenessProbe:
        httpGet: {path: /livez, port: spotcheck-http}
        periodSeconds: 10
        timeoutSeconds: 5
        failureThreshold: 6
      resources:
        requests: {cpu: 50m, memory: 64Mi, ephemeral-storage: {{ mul $sidecar.spoolMebibytes 4 }}Mi}
        limits: {memory: 256Mi}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
        seccompProfile: {type: RuntimeDefault}
      volumeMounts:
        - {name: spotcheck-spool, mountPath: /var/spool/spotcheck}
        - {name: spotcheck-secrets, mountPath: /etc/spotcheck, readOnly: true}
  containers:
    - name: game
      image: {{ quote .Values.game.image }}
      env:
        # However your shard is told where ShardService is. It needs no token.
        - {name: AUDIT_ADDRESS, value: "http://127.0.0.1:{{ int $sidecar.port }}"}
{{- end }}
