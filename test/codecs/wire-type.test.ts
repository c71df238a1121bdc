import assert from 'node:assert/strict';
import { Ajv } from 'ajv';
import { emitAsyncApi } from '../../codegen/asyncapi/index.js';
import { findChanges } from '../../codegen/breaking/index.js';
import { loadContracts } from '../../codegen/load.js';
import { ScratchProject } from '../support/project.js';
import { marked } from '../values/echo.js';

/** One version of a project, whose methods each take a type. */
function version(folder: string, codecs: Record<string, string>, types: readonly string[]) {
  const classes = ['Money', 'Id', 'Point', 'Tag'];
  const imports = `import type { ${classes.join()} } from './types';\n`;
  const file = `${folder}-codecs.ts`;
  return {
    [`${folder}/package.json`]: { 'amqp-remoting': { inputs: ['api.ts'], codecs: file } },
    [`${folder}/types.ts`]: classes
      .map((name) => `export class ${name} { a${name}() {} }`)
      .join('\n'),
    [`${folder}/${file}`]: Object.entries(codecs).reduce(
      (text, [name, args]) => `${text}export const ${name} = defineCodec<${args}>(null!);\n`,
      imports,
    ),
    [`${folder}/api.ts`]: `${imports}export interface Api {
      ${types.map((type, index) => `m${index}(value: ${type}): void;`).join('\n')}
    }`,
  };
}

describe('codecs: the wire type', () => {
  const common = { money: 'Money, string' };
  const oldCodecs = { ...common, id: 'Id, string', point: 'Point, { x: 1 }', tag: 'Tag, 1 | null' };
  const newCodecs = {
    ...common,
    key: 'Id, string',
    point: 'Point, { x: 2 }',
    tag: 'Tag, 1 | null',
  };
  const cases = [
    ['Money', 'Money', undefined],
    ['string', 'Money', undefined],
    ['Money[] | undefined', 'string[] | undefined', undefined],
    ['Id | null', 'Id | null', undefined],
    ['{ a?: Tag }', '{ a?: Tag }', undefined],
    ['Money | string', 'Money | string', undefined],
    ['Money', 'Money | null', 'note'],
    ['Money | string', 'Money | string | Id', 'note'],
    ['number', 'Money', 'breaking'],
    ['Point', 'Point', 'breaking'],
    ['Point | object', 'Point | object', 'breaking'],
    ['Money', 'Money | string', 'breaking'],
    ['Money | string', 'string', 'breaking'],
    ['Money | string', 'unknown', 'breaking'],
    ['Id | string', 'Id | string', 'breaking'],
  ] as const;
  let project: ScratchProject;

  before(() => {
    const side = (index: 0 | 1) => cases.map((each) => each[index]);
    project = new ScratchProject({
      ...version('old', oldCodecs, side(0)),
      ...version('new', newCodecs, side(1)),
    });
  });

  it('is what breaking compares, each side by its own codecs', async () => {
    const changes = await findChanges({ inputs: [], against: '../old', cwd: project.path('new') });
    const verdicts = cases.map(([before, after], index) => {
      return [before, after, changes.find(({ method }) => method === `m${index}`)?.severity];
    });
    assert.deepEqual(verdicts, cases);
  });

  it('is what asyncapi describes', async () => {
    const cwd = project.path('new');
    const contracts = await loadContracts({ cwd, inputs: ['api.ts'], codecs: 'new-codecs.ts' });
    const document = JSON.parse(emitAsyncApi(contracts));
    const ajv = new Ajv({ strict: false, validateSchema: false }).addSchema(document, 'api');
    const accepts = (type: string, value: unknown): boolean => {
      const method = `m${cases.findIndex(([, after]) => after === type)}`;
      const [{ $ref }] = document.operations[`Api.${method}`].messages;
      return ajv.validate(`api${$ref}/payload`, { jsonrpc: '2.0', id: 1, method, params: [value] });
    };
    const coded = marked({ name: 'money', value: '1' }, [['custom', 'Codec']]);
    for (const [type, fitting, unfit] of [
      ['Money', '1', 1],
      ['Point', { x: 2 }, { x: 1 }],
      ['{ a?: Tag }', { a: null }, { a: 2 }],
      ['Money | string', coded, 1],
    ] as const) {
      assert.deepEqual([type, accepts(type, fitting), accepts(type, unfit)], [type, true, false]);
    }
  });
});
