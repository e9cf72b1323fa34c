# memheat for a Docker host, with a Prometheus that scrapes it. Both listen on loopback only.
#   docker compose -f deploy/compose.yaml up --build
# The page is then at http://127.0.0.1:9763, and Prometheus at http://127.0.0.1:9090.
services:
  memheat:
    build: { context: .., dockerfile: deploy/Dockerfile }
    image: memheat
    command: [agent, --host, --path.cgroupfs=/host/cgroup]
    restart: unless-stopped
    network_mode: host
    pid: host # to see the other containers' processes
    read_only: true
    cap_drop: [ALL]
    cap_add: [BPF, PERFMON, SYS_PTRACE, SYS_NICE, DAC_OVERRIDE]
    security_opt:
      - no-new-privileges:true
      # Docker's own profiles forbid reading processes outside the container.
      - apparmor=unconfined
      - label=disable
    volumes:
      - /sys/fs/cgroup:/host/cgroup:ro
      # Only for the containers' names. Whoever holds this socket controls Docker.
      - /var/run/docker.sock:/run/docker.sock:ro

  prometheus:
    image: prom/prometheus
    command: [--config.file=/etc/prometheus/memheat.yml, --web.listen-address=127.0.0.1:9090]
    restart: unless-stopped
    network_mode: host
    configs:
      - { source: prometheus, target: /etc/prometheus/memheat.yml }

configs:
  prometheus:
    content: |
      scrape_configs:
        - job_name: memheat
          scrape_interval: 15s
          static_configs: [{ targets: ['127.0.0.1:9762'] }]
