# The gateway, PostgreSQL, and a simulated PLC in the place of the plant's. docs/deployment.md has the steps.
name: headworks

x-headworks: &headworks
  build: .
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  gateway:
    <<: *headworks
    command: [run, /etc/headworks/plant.toml]
    hostname: gateway # it goes into the OPC UA certificate, so it must outlast the container
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in the file .env}
    ports:
      - "127.0.0.1:4840:4840"
      - "127.0.0.1:8080:8080"
    volumes:
      - ./deploy:/etc/headworks:ro
      - gateway-data:/data
    networks: [default, field, history]
    depends_on:
      plc:
        condition: service_healthy
      database:
        condition: service_started # control does not wait for the database
    stop_grace_period: 30s
    # The health check is the image's own.

  plc:
    <<: *headworks
    command: [plc-sim, /etc/headworks/plant.toml, --protocol, modbus, --host, 0.0.0.0]
    volumes:
      - ./deploy:/etc/headworks:ro
    networks: [field]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 5020), 4).close()"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_DB: headworks
      POSTGRES_USER: headworks
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in the file .env}
    volumes:
      - database-data:/var/lib/postgresql/data
    networks: [history]
    logging:
      driver: local
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, headworks, --dbname, headworks]
      interval: 10s
      timeout: 5s
      start_period: 30s

networks:
  field:
    internal: true # Modbus has no login, so only the gateway may reach the PLC
  history:
    internal: true

volumes:
  gateway-data:
  database-data:
