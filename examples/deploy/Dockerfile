# From the root of the repository:
#   npm pack --pack-destination examples/deploy && docker build -t statehost-app examples/deploy
FROM node:22-slim
# PID 1 inherits every process whose parent has died, such as a child program's own children, and must
# reap them. Node reaps only what it has spawned, so without an init they pile up as zombies.
RUN apt-get update && apt-get install -y --no-install-recommends tini && rm -rf /var/lib/apt/lists/*
ENV NODE_ENV=production
WORKDIR /app
COPY statehost-*.tgz ./
RUN npm install --no-audit --no-fund ./statehost-*.tgz xstate@5 pg@8 zod@4
COPY app.ts ./
USER 1000
ENV APP_HOST=0.0.0.0 STATEHOST_TELEMETRY=0.0.0.0:9090
EXPOSE 8080 9090
# tini passes signals on to the bin. An npm or a shell in between might not.
ENTRYPOINT ["tini", "--", "node_modules/.bin/statehost", "run", "app.ts"]
