"""The Dockerfile, and the files for Mosquitto, Prometheus and Grafana."""
