# From the root of the repository: docker build -f deploy/Dockerfile -t memheat .
# For both architectures: docker buildx build --platform linux/amd64,linux/arm64, and the same flags.
ARG NODE_IMAGE=node:22-bookworm-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /src
COPY . .
RUN scripts/setup.sh && npm prune --omit=dev --ignore-scripts

FROM ${NODE_IMAGE}
# The addon has libbpf linked in and the BPF programs embedded.
RUN apt-get update && apt-get install -y --no-install-recommends libelf1 zlib1g && \
    rm -rf /var/lib/apt/lists/*
WORKDIR /opt/memheat
COPY --from=build /src/package.json package.json
COPY --from=build /src/LICENSE LICENSE
COPY --from=build /src/bin bin
COPY --from=build /src/dist dist
COPY --from=build /src/prebuilds prebuilds
COPY --from=build /src/node_modules node_modules
RUN ln -s /opt/memheat/bin/memheat.js /usr/local/bin/memheat
EXPOSE 9762
ENTRYPOINT ["memheat"]
CMD ["--help"]
