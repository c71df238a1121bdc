import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';

describe('the project under test', () => {
  it('has one version of Nest, for itself and for the package', () => {
    const project = process.cwd();
    const { dependencies } = createRequire(join(project, 'index.js'))('./package.json');
    for (const from of ['.', 'node_modules/amqp-remoting']) {
      const load = createRequire(join(project, from, 'index.js'));
      for (const name of ['@nestjs/common', '@nestjs/core', '@nestjs/microservices']) {
        assert.equal(load(`${name}/package.json`).version.slice(0, 2), project.slice(-2));
        assert.equal(dependencies[name].slice(1, 3), project.slice(-2));
      }
    }
  });
});
