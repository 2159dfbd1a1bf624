# Scrapes a fwd that was started with --metrics 127.0.0.1:9464.
global:
  scrape_interval: 10s
  evaluation_interval: 10s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: remfwd # RemfwdDown looks for this name
    static_configs:
      - targets: ["127.0.0.1:9464"]
