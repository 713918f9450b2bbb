# The building microgrid operator, for good, on its own host. See docs/two-hosts.md.
# ./bmo, beside this file, holds site.toml, the files that it names, and la.crt.
name: coolgrid-bmo

services:
  bmo:
    build: { context: .., dockerfile: deploy/Dockerfile, args: { EXTRAS: "${EXTRAS:-}" } }
    command: >-
      bmo serve --config /config/site.toml --peer ${LA_ADDRESS:-set-LA_ADDRESS} --at ${PLAN_AT:-15:00}
      --identity /key/bmo --trust /config/la.crt --out /out --status 0.0.0.0:8080
    ports:
      - "127.0.0.1:8081:8080"
    volumes: ["./bmo:/config:ro,z", "key:/key", "out:/out"]
    restart: unless-stopped
    stop_grace_period: 2m
    healthcheck: { test: [CMD, coolgrid, health, "8080"], interval: 10s, start_period: 2m }
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging: { driver: local }

volumes: { key, out }
