apiVersion: v2
name: shard
description: A game shard with the Spotcheck sidecar. The manifests beside this folder are rendered from it.
version: 0.1.0
