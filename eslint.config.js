import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { noImportCircles } from './scripts/no-import-circles.js';

const folder = (name, message) => ({ regex: `^(\\.\\./)+${name}(/|$)`, message });
const sibling = (name, message) => ({ regex: `^\\./${name}(/|$)`, message });
const dependency = (name, message) => ({ regex: `^${name}(/|$)`, message });

const amqplib = dependency('amqplib', 'Only runtime/connection uses amqplib.');
const tsMorph = dependency('ts-morph', 'Only codegen/read uses ts-morph.');
const self = dependency('amqp-remoting', 'Source imports its own files by relative path.');
const above = (...names) =>
  names.map((name) => folder(name, 'Imports point one way: see docs/architecture.md.'));
const outsideRuntime = [self, tsMorph, ...above('codegen', 'cli', 'testing', 'examples')];
const outsideCodegen = [self, amqplib, ...above('cli', 'testing', 'examples')];
const reader = [folder, sibling].map((from) => from('read', 'Emitters see only the model.'));

/** The folders of the runtime, from the bottom up. */
const layers = [
  ['support', 'values'],
  ['connection'],
  ['publisher'],
  ['listener'],
  ['execution'],
  ['rpc'],
  ['messages', 'queries', 'batch'],
  ['events'],
  ['admin', 'otel', 'stubs', 'outbox'],
  ['nestjs', 'postgres'],
];

function layersAbove(name) {
  const level = layers.findIndex((layer) => layer.includes(name));
  const isFeature = ['messages', 'queries', 'batch', 'events'].includes(name);
  const rpcSides = isFeature ? ['rpc/client', 'rpc/server', 'rpc/packing'] : [];
  return above(...layers.slice(level + 1).flat(), ...rpcSides);
}

const addOns = ['nestjs', 'postgres'].map((name) => sibling(name, `Nothing knows of ${name}.`));

const forbid = (files, patterns) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

export default defineConfig(
  { ignores: ['**/dist', 'bench/build', 'test/.scratch', 'test/nestjs/*/build'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['**/*.ts'],
    ignores: ['test/**', 'bench/**', 'examples/nestjs/**', '**/*.test.ts', '**/*.rpc.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: './tsconfig.check.json' } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  { files: ['bench/**'], languageOptions: { globals: globals.nodeBuiltin } },
  { files: ['cli/dashboard/page/**'], languageOptions: { globals: globals.browser } },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  {
    files: ['{runtime,codegen,cli,testing}/**/*.{ts,js}'],
    plugins: { local: { rules: { 'no-import-circles': noImportCircles } } },
    rules: { 'local/no-import-circles': 'error' },
  },
  forbid('runtime/**', [...outsideRuntime, amqplib, ...addOns]),
  forbid('runtime/connection/**', [...outsideRuntime, ...layersAbove('connection')]),
  ...layers
    .flat()
    .filter((name) => name !== 'connection')
    .map((name) =>
      forbid(`runtime/${name}/**`, [...outsideRuntime, amqplib, ...layersAbove(name)]),
    ),
  forbid('codegen/**', [...outsideCodegen, tsMorph]),
  forbid('codegen/read/**', [...outsideCodegen, ...above('emit')]),
  forbid('codegen/{emit,asyncapi,breaking}/**', [...outsideCodegen, tsMorph, ...reader]),
  forbid('testing/**', [self, amqplib, tsMorph, ...above('codegen', 'cli', 'examples')]),
  forbid('cli/**', [self, amqplib, tsMorph]),
);
