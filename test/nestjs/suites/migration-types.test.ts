import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

const program = `
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, ClientsModule, type MicroserviceOptions, type RmqOptions } from '@nestjs/microservices';
import { nestClientOptions, nestServerOptions } from 'amqp-remoting/nestjs';

declare const app: INestApplication;
class App {}
const options = { url: process.env['AMQP_URL'], service: 'Orders' };

export const rmq: RmqOptions = nestClientOptions(options);
ClientProxyFactory.create(nestClientOptions(options)).send<string>('place', []);
ClientsModule.register([{ name: 'ORDERS', ...nestClientOptions(options) }]);
ClientsModule.registerAsync([{ name: 'ORDERS', useFactory: () => nestClientOptions(options) }]);
void NestFactory.createMicroservice(App, nestServerOptions(options));
void NestFactory.createMicroservice<MicroserviceOptions>(App, { ...nestServerOptions(options), logger: false });
app.connectMicroservice<MicroserviceOptions>(nestServerOptions(options));
// @ts-expect-error: the service is required
nestClientOptions({});
`;

describe('the options for a move', () => {
  it("fit Nest's own types in a strict project", () => {
    const file = resolve('build/migration-types.ts');
    writeFileSync(file, program);
    const options = {
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2023,
      types: ['node'],
      strict: true,
      exactOptionalPropertyTypes: true,
      skipLibCheck: true,
    };
    const problems = ts
      .getPreEmitDiagnostics(ts.createProgram([file], options))
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
    assert.deepEqual(problems, []);
  });
});
