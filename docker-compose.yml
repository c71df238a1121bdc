# docker compose up --wait                                       RabbitMQ alone
# docker compose --profile postgres up --wait                    RabbitMQ and PostgreSQL
# docker compose --profile examples up --scale server=3 --scale client=2

x-example: &example
  profiles: [examples]
  build:
    context: .
    target: server
  environment:
    AMQP_URL: amqp://guest:guest@rabbitmq
  depends_on:
    rabbitmq:
      condition: service_healthy

services:
  rabbitmq:
    image: rabbitmq:4.3-management
    # The image lets guest in from anywhere, so its ports stay on loopback.
    ports:
      - 127.0.0.1:5672:5672
      - 127.0.0.1:15672:15672
    healthcheck:
      # Run as root, the check could create an Erlang cookie that the broker cannot read.
      test: [CMD, gosu, rabbitmq, rabbitmq-diagnostics, -q, check_port_listener, '5672']
      interval: 3s
      timeout: 10s
      retries: 20

  postgres:
    profiles: [postgres]
    image: postgres:17
    environment:
      POSTGRES_PASSWORD: postgres
    # Anyone can guess that password, so the port stays on loopback.
    ports:
      - 127.0.0.1:5432:5432
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens only on a socket.
      test: [CMD, pg_isready, -q, -h, 127.0.0.1, -U, postgres]
      interval: 3s
      timeout: 10s
      retries: 20

  server:
    <<: *example
    # Longer than the 10 s that close() may take to drain.
    stop_grace_period: 15s

  client:
    <<: *example
    command: [node, dist/examples/client/main.js, --calls, Infinity, --interval, '1000']
