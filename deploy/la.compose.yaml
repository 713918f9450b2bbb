# The load aggregator, for good, on its own host. See docs/two-hosts.md.
# ./la, beside this file, holds aggregator.toml, the files that it names, and bmo.crt.
name: coolgrid-la

services:
  la:
    build: { context: .., dockerfile: deploy/Dockerfile, args: { EXTRAS: "${EXTRAS:-}" } }
    command: >-
      la serve --config /config/aggregator.toml --listen 0.0.0.0:50051
      --identity /key/la --trust /config/bmo.crt --out /out --status 0.0.0.0:8080
    ports:
      - "${LA_PORT:-50051}:50051"
      - "127.0.0.1:8080:8080"
    volumes: ["./la:/config:ro,z", "key:/key", "out:/out"]
    restart: unless-stopped
    stop_grace_period: 2m
    healthcheck: { test: [CMD, coolgrid, health, "8080"], interval: 10s, start_period: 2m }
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging: { driver: local }

volumes: { key, out }
