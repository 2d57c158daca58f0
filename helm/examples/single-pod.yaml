# One pod with a volume, and no database: one topic into one table.
config:
  web/logs/transforms/json.json: |
    {
      "type": "json",
      "settings": {
        "is_default": true,
        "output_columns": [
          { "name": "at", "datatype": { "type": "epoch", "format": "s", "primary": true } },
          { "name": "path", "datatype": { "type": "string" } },
          { "name": "status", "datatype": { "type": "uint16" } }
        ]
      }
    }
  web/logs/sources/kafka.json: |
    { "settings": { "bootstrap_servers": ["kafka:9092"], "topics": ["web-logs"] } }
