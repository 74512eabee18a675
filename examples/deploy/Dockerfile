# From the root of the repository:
#   npm pack --pack-destination examples/deploy && docker build -t statehost-app examples/deploy
FROM node:22-slim
ENV NODE_ENV=production
WORKDIR /app
COPY statehost-*.tgz ./
RUN npm install --no-audit --no-fund ./statehost-*.tgz xstate@5 pg@8 zod@4
COPY app.ts ./
USER 1000
ENV APP_HOST=0.0.0.0 STATEHOST_TELEMETRY=0.0.0.0:9090
EXPOSE 8080 9090
# The bin itself, with no npm or shell in between, so that it gets the signals.
ENTRYPOINT ["node_modules/.bin/statehost", "run", "app.ts"]
