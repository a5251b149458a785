global:
  scrape_interval: 1s
  evaluation_interval: 1s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: droopless
    file_sd_configs:
      - files: [/targets/targets.json]
        refresh_interval: 10s
