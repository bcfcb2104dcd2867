---
# Source: shard/templates/fleet.yaml
# Agones adds a container of its own, which takes the ports 8080, 9357 and 9358.
apiVersion: agones.dev/v1
kind: Fleet
metadata:
  name: "tunnel"
spec:
  replicas: 2
  template:
    spec:
      container: game
      ports:
        - {name: game, portPolicy: Dynamic, containerPort: 7777, protocol: UDP}
      template:
        metadata:
          labels:
            app: "tunnel"
            # What the chart's NetworkPolicy and PodMonitor select.
            spotcheck/sidecar: "true"
        spec:
          # The sidecar gets SIGTERM after the game has exited, and has only what is left of this to empty its spool.
          terminationGracePeriodSeconds: 60
          volumes:
            # It outlives a restart of the sidecar, but not the pod. The spool's file can take three times
            # SPOTCHECK_SPOOL_BYTES, and a pod that passes this limit is evicted, game and all.
            - name: spotcheck-spool
              emptyDir: {sizeLimit: 1024Mi}
            - name: spotcheck-secrets
              projected:
                sources:
                  - secret: {name: "spotcheck-shard", items: [{key: token, path: token}]}
          initContainers:
            - name: spotcheck
              # The image of Spotcheck's Dockerfile, wherever you pushed it.
              image: "your-spotcheck:0.1.0"
              # This makes it a native sidecar, which starts before the game and stops after it.
              restartPolicy: Always
              args: [sidecar]
              env:
                - {name: SPOTCHECK_UPSTREAM, value: "http://spotcheck.spotcheck.svc:7470"}
                - {name: SPOTCHECK_TOKEN_FILE, value: /etc/spotcheck/token}
                - {name: SPOTCHECK_LISTEN, value: "127.0.0.1:7470"}
                - {name: SPOTCHECK_HTTP_LISTEN, value: "0.0.0.0:7472"}
                - {name: SPOTCHECK_SPOOL_DIR, value: /var/spool/spotcheck}
                - {name: SPOTCHECK_SPOOL_BYTES, value: "268435456"}
                - {name: SPOTCHECK_SHUTDOWN_TIMEOUT, value: 20s}
                - {name: SPOTCHECK_LOG_FORMAT, value: json}
              ports:
                - {name: spotcheck-http, containerPort: 7472}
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
                requests: {cpu: 50m, memory: 64Mi, ephemeral-storage: 1024Mi}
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
              image: "your-game:1.0"
              env:
                # However your shard is told where ShardService is. It needs no token.
                - {name: AUDIT_ADDRESS, value: "http://127.0.0.1:7470"}
