# A Dask cluster on one host. From the project's root, with graphs in ./data/graphs:
#   docker compose -f docker/compose.yaml run --rm --user "$(id -u)" batch
# Whoever can reach a scheduler can run code on its workers, so no port is published.
x-image: &image
  image: htaac
  pull_policy: never
  networks: [cluster]

services:
  scheduler:
    <<: *image
    build:
      context: ..
      dockerfile: docker/Dockerfile
    entrypoint: [dask, scheduler, --no-dashboard]
    command: []

  # One GPU, whose launches serve the graphs of all 32 threads.
  # For more, repeat this service with the next device id.
  worker:
    <<: *image
    entrypoint: [dask, worker, "tcp://scheduler:8786", --nthreads, "32", --no-dashboard]
    command: []
    depends_on: [scheduler]
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              device_ids: ["0"]
              capabilities: [gpu]

  batch:
    <<: *image
    command: [batch, graphs, --output, results.jsonl, --scheduler, "tcp://scheduler:8786"]
    volumes: ["${HTAAC_DATA:-../data}:/data"]
    depends_on: [worker]

networks:
  cluster:
    internal: true
