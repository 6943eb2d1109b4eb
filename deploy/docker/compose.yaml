# A master on 127.0.0.1:6379 and two replicas on 6380 and 6381. From the project's top folder:
#   export REDISCLI_AUTH=long-random-text
#   docker compose -p ebb -f deploy/docker/compose.yaml up --build --detach

x-node: &node
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  environment:
    REDISCLI_AUTH: ${REDISCLI_AUTH:?set it to a password for the nodes}
  restart: unless-stopped
  # A node saves when it stops.
  stop_grace_period: 5m
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *node
  command:
    - ebb-replica
    - /etc/ebb/container.conf
    - --requirepass=${REDISCLI_AUTH}
    - --masterauth=${REDISCLI_AUTH}
    - --replicaof=master 6379
  depends_on:
    master:
      condition: service_healthy

services:
  master:
    <<: *node
    command:
      - ebb-master
      - /etc/ebb/container.conf
      - --requirepass=${REDISCLI_AUTH}
      - --masterauth=${REDISCLI_AUTH}
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["master:/data"]
  replica-1:
    <<: *replica
    ports: ["127.0.0.1:6380:6379"]
    volumes: ["replica-1:/data"]
  replica-2:
    <<: *replica
    ports: ["127.0.0.1:6381:6379"]
    volumes: ["replica-2:/data"]

volumes:
  master:
  replica-1:
  replica-2:
