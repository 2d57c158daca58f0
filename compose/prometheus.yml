global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: penstock
    # Docker gives a service's name one address for each of its containers.
    dns_sd_configs:
      - { names: [worker, api, maintenance], type: A, port: 9464, refresh_interval: 15s }
