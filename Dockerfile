# Two targets, compiled and without dev dependencies: `test` runs feature files, and `server`, the
# default, is the example server.

FROM node:22-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm run build:examples

FROM node:22-slim AS test
WORKDIR /app
COPY package.json package-lock.json ./
# Cucumber becomes a dependency, at the version in the lock file.
RUN npm pkg set "dependencies.@cucumber/cucumber=*" && npm pkg delete devDependencies peerDependencies peerDependenciesMeta
RUN npm install --ignore-scripts
COPY --from=build /app/dist ./dist
USER node
ENTRYPOINT ["node", "dist/cli/main.js", "test"]
CMD ["features"]

FROM node:22-slim AS server
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts
COPY --from=build /app/dist ./dist
USER node
CMD ["node", "dist/examples/server/main.js"]
