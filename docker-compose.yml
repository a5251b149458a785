# Written by `droopless deploy compose`. Start it with `docker compose up`.
services:
  setup:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args: {BASE_IMAGE: '${DROOPLESS_BASE_IMAGE:-python:3.11.13-slim-bookworm}', PIP_NO_INDEX: '${DROOPLESS_OFFLINE:-0}',
        PACKAGES: '${DROOPLESS_PACKAGES:-}'}
    entrypoint: [python, -m, droopless.lab.stacks.credentials, --logins, operator, plant, switchboard, agent-1, agent-2,
      agent-3, agent-6, agent-8, --scrape, plant, switchboard, agent-1, agent-2, agent-3, agent-6, agent-8, --configure]
    network_mode: none
    volumes: ['broker:/setup/broker', 'targets:/setup/targets', 'prometheus-config:/setup/prometheus-config', 'grafana-datasources:/setup/grafana-datasources',
      'grafana-providers:/setup/grafana-providers', 'grafana-dashboards:/setup/grafana-dashboards', 'login-operator:/setup/logins/0',
      'login-plant:/setup/logins/1', 'login-switchboard:/setup/logins/2', 'login-agent-1:/setup/logins/3', 'login-agent-2:/setup/logins/4',
      'login-agent-3:/setup/logins/5', 'login-agent-6:/setup/logins/6', 'login-agent-8:/setup/logins/7']
  mosquitto:
    image: ${MOSQUITTO_IMAGE:-eclipse-mosquitto:2.0.22}
    restart: unless-stopped
    healthcheck:
      test: [CMD, grep, -q, ':075B 00000000:0000 0A', /proc/net/tcp]
      interval: 10s
      timeout: 5s
      start_period: 60s
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    entrypoint: [mosquitto, -c, /run/broker/mosquitto.conf]
    user: 10001:10001
    read_only: true
    volumes: ['broker:/run/broker:ro']
    depends_on:
      setup: {condition: service_completed_successfully}
  plant:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: plant, DROOPLESS_PASSWORD_FILE: /run/login/password}
    volumes: ['login-plant:/run/login:ro', 'results:/results']
    command: [plant, endless, --runs=/results, --keep=5, '--broker=mqtt://mosquitto:1883', --name=droopless, '--metrics=0.0.0.0:8000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -m, droopless.deploy.health, '8000']
      interval: 10s
      timeout: 5s
      start_period: 60s
    tmpfs: ['/tmp:size=64m']
    depends_on:
      setup: {condition: service_completed_successfully}
      mosquitto: {condition: service_started}
      switchboard: {condition: service_started}
      agent-1: {condition: service_started}
      agent-2: {condition: service_started}
      agent-3: {condition: service_started}
      agent-6: {condition: service_started}
      agent-8: {condition: service_started}
    stop_grace_period: 60s
  switchboard:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: switchboard, DROOPLESS_PASSWORD_FILE: /run/login/password}
    volumes: ['login-switchboard:/run/login:ro']
    command: [switchboard, '--broker=mqtt://mosquitto:1883', --name=droopless, '--metrics=0.0.0.0:8000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -m, droopless.deploy.health, '8000']
      interval: 10s
      timeout: 5s
      start_period: 60s
    tmpfs: ['/tmp:size=64m']
    depends_on:
      setup: {condition: service_completed_successfully}
      mosquitto: {condition: service_started}
  agent-1:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: agent-1, DROOPLESS_PASSWORD_FILE: /run/login/password}
    volumes: ['login-agent-1:/run/login:ro']
    command: [agent, --bus=1, '--broker=mqtt://mosquitto:1883', --name=droopless, '--metrics=0.0.0.0:8000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -m, droopless.deploy.health, '8000']
      interval: 10s
      timeout: 5s
      start_period: 60s
    tmpfs: ['/tmp:size=64m']
    depends_on:
      setup: {condition: service_completed_successfully}
      mosquitto: {condition: service_started}
  agent-2:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: agent-2, DROOPLESS_PASSWORD_FILE: /run/login/password}
    volumes: ['login-agent-2:/run/login:ro']
    command: [agent, --bus=2, '--broker=mqtt://mosquitto:1883', --name=droopless, '--metrics=0.0.0.0:8000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -m, droopless.deploy.health, '8000']
      interval: 10s
      timeout: 5s
      start_period: 60s
    tmpfs: ['/tmp:size=64m']
    depends_on:
      setup: {condition: service_completed_successfully}
      mosquitto: {condition: service_started}
  agent-3:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: agent-3, DROOPLESS_PASSWORD_FILE: /run/login/password}
    volumes: ['login-agent-3:/run/login:ro']
    command: [agent, --bus=3, '--broker=mqtt://mosquitto:1883', --name=droopless, '--metrics=0.0.0.0:8000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -m, droopless.deploy.health, '8000']
      interval: 10s
      timeout: 5s
      start_period: 60s
    tmpfs: ['/tmp:size=64m']
    depends_on:
      setup: {condition: service_completed_successfully}
      mosquitto: {condition: service_started}
  agent-6:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: agent-6, DROOPLESS_PASSWORD_FILE: /run/login/password}
    volumes: ['login-agent-6:/run/login:ro']
    command: [agent, --bus=6, '--broker=mqtt://mosquitto:1883', --name=droopless, '--metrics=0.0.0.0:8000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -m, droopless.deploy.health, '8000']
      interval: 10s
      timeout: 5s
      start_period: 60s
    tmpfs: ['/tmp:size=64m']
    depends_on:
      setup: {condition: service_completed_successfully}
      mosquitto: {condition: service_started}
  agent-8:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: agent-8, DROOPLESS_PASSWORD_FILE: /run/login/password}
    volumes: ['login-agent-8:/run/login:ro']
    command: [agent, --bus=8, '--broker=mqtt://mosquitto:1883', --name=droopless, '--metrics=0.0.0.0:8000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -m, droopless.deploy.health, '8000']
      interval: 10s
      timeout: 5s
      start_period: 60s
    tmpfs: ['/tmp:size=64m']
    depends_on:
      setup: {condition: service_completed_successfully}
      mosquitto: {condition: service_started}
  inject:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: operator, DROOPLESS_PASSWORD_FILE: /run/login/password, DROOPLESS_BROKER: 'mqtt://mosquitto:1883',
      DROOPLESS_NAME: droopless}
    volumes: ['login-operator:/run/login:ro']
    entrypoint: [droopless, inject]
    profiles: [tools]
  console:
    image: ${DROOPLESS_IMAGE:-droopless:0.2.0}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {DROOPLESS_USERNAME: operator, DROOPLESS_PASSWORD_FILE: /run/login/password, DROOPLESS_BROKER: 'mqtt://mosquitto:1883',
      DROOPLESS_NAME: droopless}
    volumes: ['login-operator:/run/login:ro', 'results:/results:ro']
    command: [console, /results, --in-stack, '--port=${CONSOLE_PORT:-8642}']
    ports: ['127.0.0.1:${CONSOLE_PORT:-8642}:${CONSOLE_PORT:-8642}']
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    ports: ['127.0.0.1:${PROMETHEUS_PORT:-9090}:9090']
    restart: unless-stopped
    healthcheck:
      test: [CMD, promtool, query, instant, 'http://127.0.0.1:9090', '1']
      interval: 10s
      timeout: 5s
      start_period: 60s
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    entrypoint: [prometheus, --config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus, --storage.tsdb.retention.time=2d,
      --storage.tsdb.retention.size=1GB]
    user: 65534:65534
    read_only: true
    volumes: ['prometheus-config:/etc/prometheus:ro,nocopy', 'targets:/targets:ro', 'prometheus:/prometheus']
    depends_on:
      setup: {condition: service_completed_successfully}
  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.1}
    ports: ['127.0.0.1:${GRAFANA_PORT:-3000}:3000']
    restart: unless-stopped
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, 'http://127.0.0.1:3000/api/health']
      interval: 10s
      timeout: 5s
      start_period: 60s
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}']
    logging:
      driver: json-file
      options: {max-size: 5m, max-file: '2'}
    environment: {GF_AUTH_ANONYMOUS_ENABLED: 'true', GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer, GF_AUTH_BASIC_ENABLED: 'false',
      GF_AUTH_DISABLE_LOGIN_FORM: 'true', GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: 'true', GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/droopless.json,
      GF_ANALYTICS_REPORTING_ENABLED: 'false', GF_ANALYTICS_CHECK_FOR_UPDATES: 'false', GF_PLUGINS_PREINSTALL_DISABLED: 'true'}
    volumes: ['grafana-datasources:/etc/grafana/provisioning/datasources:ro,nocopy', 'grafana-providers:/etc/grafana/provisioning/dashboards:ro,nocopy',
      'grafana-dashboards:/etc/grafana/dashboards:ro,nocopy']
    depends_on:
      setup: {condition: service_completed_successfully}
      prometheus: {condition: service_started}
volumes:
  results: {}
  prometheus: {}
  broker: {}
  targets: {}
  prometheus-config: {}
  grafana-datasources: {}
  grafana-providers: {}
  grafana-dashboards: {}
  login-operator: {}
  login-plant: {}
  login-switchboard: {}
  login-agent-1: {}
  login-agent-2: {}
  login-agent-3: {}
  login-agent-6: {}
  login-agent-8: {}
