# Scrapes the router on this host, and loads the alerts in the file beside this one:
#   prometheus --config.file prometheus.yml --web.listen-address 127.0.0.1:9090
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts expect this name.
  - job_name: forwarderd
    static_configs:
      # A router on another host must have listen.metrics set to an address that this one can reach.
      - targets: ["127.0.0.1:9363"]
    # For the routers that fwlab configs has written, use this in place of static_configs:
    # file_sd_configs:
    #   - files: [targets.json]
