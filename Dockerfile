# Temporal's native core and DuckDB need glibc, so not Alpine.
FROM node:22.22.0-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22.22.0-bookworm-slim
# The native core verifies TLS against the system's certificates.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends ca-certificates \
  && rm -rf /var/lib/apt/lists/* \
  && install --directory --owner node --group node /project \
  && ln --symbolic /app/dist/cli.cjs /usr/local/bin/cartlake
COPY --from=build /app/package.json /app/LICENSE /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY --from=build /app/pipelines /app/pipelines
COPY --from=build /app/sources/layouts /app/sources/layouts
COPY deploy/healthcheck.js /app/
USER 1000:1000
WORKDIR /project
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=10s --start-period=2m CMD ["node", "/app/healthcheck.js", "127.0.0.1:9464"]
ENTRYPOINT ["cartlake"]
CMD ["worker", "--metrics", "0.0.0.0:9464"]
