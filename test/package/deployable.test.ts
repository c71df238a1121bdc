import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix, relative } from 'node:path';
import { parse } from 'yaml';
import { examplePrefix } from '../support/examples.js';
import { root, run, start } from '../support/processes.js';
import { copyCheckout, outsideFolder } from './checkout.js';

const read = (file) => readFileSync(join(root, file), 'utf8');

/** Follows the Dockerfile's steps without Docker, with a folder for each stage's /app. */
async function buildStages(context, folderOf) {
  const ignored = read('.dockerignore').trim().split('\n');
  const filter = (path) => !ignored.includes(relative(context, path));
  const env = { npm_config_prefer_offline: 'true', npm_config_audit: 'false' };
  const stages = {};
  let stage;
  for (const [, instruction, rest] of read('Dockerfile').matchAll(/^([A-Z]+) (.*)$/gm)) {
    const words = rest.split(' ');
    if (instruction === 'FROM') {
      stage = stages[words[2]] = { cwd: folderOf(words[2]) };
      mkdirSync(stage.cwd);
    } else if (instruction === 'COPY' && words[0].startsWith('--from=')) {
      const source = join(stages[words[0].slice(7)].cwd, posix.relative('/app', words[1]));
      cpSync(source, join(stage.cwd, words[2]), { recursive: true });
    } else if (instruction === 'COPY') {
      for (const file of words.slice(0, -1)) {
        cpSync(join(context, file), join(stage.cwd, words.at(-1), file), {
          recursive: true,
          filter,
        });
      }
    } else if (instruction === 'RUN') await run('sh', ['-c', rest], { cwd: stage.cwd, env });
    else if (instruction === 'CMD') stage.command = JSON.parse(rest);
    else if (instruction === 'ENTRYPOINT') stage.entrypoint = JSON.parse(rest);
    else assert.match(`${instruction} ${rest}`, /^(WORKDIR \/app|USER node)$/);
  }
  return stages;
}

describe('the example deployable', function () {
  this.timeout(300_000);
  const outside = outsideFolder();
  const { services } = parse(read('docker-compose.yml'), { merge: true });

  let stages;

  before(async () => {
    await copyCheckout(outside('context'));
    stages = await buildStages(outside('context'), outside);
  });

  it("builds by the Dockerfile's steps, and runs on plain node without dev dependencies", async () => {
    assert.equal(Object.keys(stages).at(-1), 'server');
    const { cwd, command } = stages[services.server.build.target];
    for (const absent of ['node_modules/tsx', 'node_modules/typescript', 'runtime']) {
      assert.ok(!existsSync(join(cwd, absent)), absent);
    }
    const prefix = ['--prefix', examplePrefix()];
    const [server, client] = [command, services.client.command].map(([program, ...args]) =>
      start(program, [...args, ...prefix], { cwd }),
    );
    await client.printed(/client-\S+ asked, node-\S+ answered/);
    for (const each of [client, server]) {
      each.kill('SIGTERM');
      assert.equal(await each.exited, 0, each.output());
    }
  });

  it('has a target that runs mounted features, with steps of their own', async () => {
    const { cwd, entrypoint, command } = stages.test;
    assert.ok(!existsSync(join(cwd, 'node_modules/tsx')));
    cpSync(join(root, 'examples/features'), join(cwd, 'features'), { recursive: true });
    writeFileSync(join(cwd, 'features/own.feature'), 'Feature: Own\nScenario: Own\nGiven my step');
    writeFileSync(
      join(cwd, 'features/steps.mjs'),
      "import { Given } from 'amqp-remoting/cucumber'; Given('my step', () => {});",
    );
    const prefix = examplePrefix();
    const [node, ...serve] = stages.server.command;
    await start(node, [...serve, '--prefix', prefix], { cwd: stages.server.cwd }).printed(/serves/);
    const [program, ...args] = [...entrypoint, ...command];
    const flags = ['--var', `prefix=${prefix}`, '--import', 'features/steps.mjs'];
    assert.match(await run(program, [...args, ...flags], { cwd }), /(\d+) scenarios \(\1 passed\)/);
  });

  it('can be scaled by compose, behind a healthy broker that stays on loopback', () => {
    const { rabbitmq, server, client } = services;
    assert.ok(rabbitmq.ports.every((port) => port.startsWith('127.0.0.1:')));
    assert.ok(rabbitmq.healthcheck.test.length > 0 && rabbitmq.profiles === undefined);
    for (const service of [server, client]) {
      assert.equal(service.depends_on.rabbitmq.condition, 'service_healthy');
      assert.equal(new URL(service.environment.AMQP_URL).hostname, 'rabbitmq');
      assert.deepEqual([service.container_name, service.ports], [undefined, undefined]);
    }
  });
});
