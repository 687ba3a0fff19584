# Scrapes every router of a testbed that fwlab up has started:
#   fwlab metrics &
#   prometheus --config.file testbed.yml --web.listen-address 127.0.0.1:9090
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts expect this name.
  - job_name: forwarderd
    http_sd_configs:
      - url: http://127.0.0.1:9364/targets
        refresh_interval: 10s
