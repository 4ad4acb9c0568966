# The worker for one pipeline of this repository. `millrace init` writes the same for a project.
FROM node:24-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN node scripts/build.js
ARG PIPELINE=pipelines/storefront.ts
RUN node_modules/.bin/esbuild "$PIPELINE" --bundle --packages=external --platform=node \
      --format=esm --sourcemap=inline --outfile=compiled/pipeline.mjs
# DuckDB and LMDB serve the local target, and esbuild serves pipelines that are not compiled.
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
    && cd node_modules && rm -rf @duckdb lmdb @lmdb esbuild @esbuild .bin

FROM node:24-slim
WORKDIR /app
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/package.json node_modules/millrace/
COPY --from=build /build/dist node_modules/millrace/dist
COPY --from=build /build/compiled compiled
ENV NODE_ENV=production MILLRACE_TARGET=gcp MILLRACE_HEALTH_HOST=0.0.0.0 MILLRACE_HEALTH_PORT=8080
USER node
EXPOSE 8080
# Process 1 cannot kill itself, as the watchdog must. With no limit, timeout only passes signals on.
ENTRYPOINT ["timeout", "--foreground", "0", "node", "node_modules/millrace/dist/src/cli/main.js", "run", "compiled/pipeline.mjs"]
