apiVersion: v2
name: penstock
description: Turns Kafka topics into time-partitioned Parquet tables, exactly once.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.27.0-0'
