apiVersion: v2
name: spotcheck
description: Catches modified game clients by replaying secretly drawn stretches of committed play
type: application
version: 0.1.0
appVersion: 0.1.0
# The first release in which a preStop hook can sleep without a shell.
kubeVersion: ">=1.30.0-0"
keywords: [anti-cheat, games, grpc]
