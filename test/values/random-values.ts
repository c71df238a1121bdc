// Turns a random type into its source and its values, with no help from the code under test.

import fc from 'fast-check';
import { keys, leaves, type FieldTree, type TypeTree } from './random-types.js';

export interface Sample {
  /** May hold fields that the type does not declare. */
  sent: unknown;
  expected: unknown;
  spoils: Spoil[];
}

/** One wrong part in an otherwise valid value. */
export interface Spoil {
  sent: unknown;
  wrong: unknown;
  path: string;
  jsonPath: (string | number)[];
}

export interface RandomType {
  source: string;
  samples: fc.Arbitrary<Sample>;
  accepts: string[];
}

interface Part {
  sample: Sample;
  path: string;
  jsonPath: (string | number)[];
}

export const sharedDeclarations = `
import type { Span, Token } from '../../values/codec-classes.js';
interface Box<Content> { content: Content }
interface Empty {}
type Same<Source> = { [Key in keyof Source]: Same<Source[Key]> };`;

/** Named types are added to `declarations`. */
export function buildType(tree: TypeTree, declarations: string[], inUnion = false): RandomType {
  const { source, samples, accepts = [] } = buildParts(tree, declarations, inUnion);
  const wrong = !accepts.includes('boolean') ? true : !accepts.includes('number') ? 0.5 : undefined;
  const whole = wrong === undefined ? [] : [{ sent: wrong, wrong, path: '', jsonPath: [] }];
  const spoilable = samples.map((sample) => ({ ...sample, spoils: [...sample.spoils, ...whole] }));
  return { source, samples: spoilable, accepts };
}

function buildParts(
  tree: TypeTree,
  declarations: string[],
  inUnion: boolean,
): Omit<RandomType, 'accepts'> & { accepts?: string[] } {
  const build = (inner: TypeTree) => buildType(inner, declarations, inUnion);
  const few = <Item>(item: fc.Arbitrary<Item>) => fc.array(item, { maxLength: 3 });
  const declare = (write: (name: string) => string) => {
    const name = `Type${declarations.length}`;
    declarations.push(write(name));
    return name;
  };
  // Inside a union, another member might declare the extra field.
  const object = (entries: [string, Sample][]) => objectSample(entries, !inUnion);
  const buildFields = (fields: FieldTree[]) => {
    const built = fields.map((field) => ({ ...field, ...build(field.type) }));
    const entries = built.map(({ name, optional, samples }) => {
      const entry = samples.map((sample): [string, Sample][] =>
        optional && sample.sent === undefined ? [] : [[name, sample]],
      );
      return optional ? fc.oneof(entry, fc.constant([])) : entry;
    });
    return {
      members: built.map(
        ({ name, optional, source }) => `${JSON.stringify(name)}${optional ? '?' : ''}: ${source};`,
      ),
      entries: fc.tuple(...entries).map((all) => all.flat()),
    };
  };

  switch (tree.kind) {
    case 'leaf': {
      const { values, accepts } = leaves[tree.source];
      return { source: tree.source, samples: values.map(fixed), accepts };
    }
    case 'array': {
      const { source, samples } = build(tree.inner);
      return { source: `(${source})[]`, samples: few(samples).map((all) => listSample(all)) };
    }
    case 'set': {
      const { source, samples } = build(tree.inner);
      const toSample = (all: Sample[]) =>
        listSample(
          distinct(all, (sample) => sample),
          (values) => new Set(values),
        );
      return { source: `Set<${source}>`, samples: few(samples).map(toSample) };
    }
    case 'map': {
      const [key, value] = [build(tree.key), build(tree.value)];
      const samples = few(fc.tuple(key.samples, value.samples)).map(mapSample);
      return { source: `Map<${key.source}, ${value.source}>`, samples };
    }
    case 'record': {
      const { source, samples } = build(tree.inner);
      const entries = fc.uniqueArray(fc.tuple(keys, samples), {
        selector: ([key]) => key,
        maxLength: 3,
      });
      return {
        source: `Record<string, ${source}>`,
        samples: entries.map((all) => objectSample(all, false)),
      };
    }
    case 'generic': {
      const { source, samples } = build(tree.inner);
      return {
        source: `Box<${source}>`,
        samples: samples.map((sample) => object([['content', sample]])),
      };
    }
    case 'mapped': {
      const { source, samples } = build(tree.inner);
      return {
        source: `{ [Key in 'a' | 'b' as \`_\${Key}\`]: ${source} }`,
        samples: fc.tuple(samples, samples).map(([a, b]) => object([['_a', a], ['_b', b]])),
      };
    }
    case 'recursive': {
      const { source, samples } = build(tree.inner);
      const link = (rest: Sample | undefined, sample: Sample) =>
        object(
          rest
            ? [
                ['a', sample],
                ['b', rest],
              ]
            : [['a', sample]],
        );
      return {
        source: declare((name) => `interface ${name} { a: ${source}; b?: ${name} }`),
        samples: fc
          .array(samples, { minLength: 1, maxLength: 3 })
          .map((all) => all.reduce(link, undefined)),
      };
    }
    case 'tuple': {
      const [required, last] = [tree.required.map(build), build(tree.last)];
      const isRest = tree.lastIs === 'rest';
      const sources = [
        ...required.map(({ source }) => source),
        isRest ? `...(${last.source})[]` : `(${last.source})?`,
      ];
      const samples = fc
        .tuple(
          fc.tuple(...required.map(({ samples }) => samples)),
          fc.array(last.samples, { maxLength: isRest ? 2 : 1 }),
        )
        .map((parts) => listSample(parts.flat()));
      return { source: `[${sources.join(', ')}]`, samples };
    }
    case 'object': {
      const { members, entries } = buildFields(tree.fields);
      const body = members.join(' ');
      const names = tree.fields.map(({ name }) => JSON.stringify(name)).join(' | ');
      const source = {
        inline: () => `{ ${body} }`,
        interface: () => declare((name) => `interface ${name} { ${body} }`),
        intersection: () => `{ ${members.join(' } & { ')} }`,
        Pick: () => `Pick<{ ${body} spare: symbol }, ${names}>`,
        Omit: () => `Omit<{ ${body} spare(): void }, 'spare'>`,
        Readonly: () => `Readonly<{ ${body} }>`,
      }[tree.style]();
      return { source, samples: entries.map(object) };
    }
    case 'tagged': {
      const members = tree.members.map(buildFields);
      const sources = members.map((member, tag) => `{ tag: ${tag}; ${member.members.join(' ')} }`);
      const samples = members.map(({ entries }, tag) =>
        entries.map((all) => object([['tag', fixed(tag)], ...all])),
      );
      return {
        source: declare((name) => `type ${name} = ${sources.join(' | ')};`),
        samples: fc.oneof(...samples),
      };
    }
    case 'union': {
      const members = tree.members.map((member) => buildType(member, declarations, true));
      const samples = members.map((member) => member.samples.map(({ sent }) => fixed(sent)));
      if (declareDifferentFields(tree.members[0], tree.members[1])) {
        const both = fc.tuple(samples[0], samples[1]);
        samples.push(both.map(([a, b]: any) => fixed({ ...a.sent, ...b.sent })));
      }
      return {
        source: members.map(({ source }) => `(${source})`).join(' | '),
        samples: fc.oneof(...samples),
        accepts: members.flatMap(({ accepts }) => accepts),
      };
    }
  }
}

function declareDifferentFields(a: TypeTree, b: TypeTree): boolean {
  if (a.kind !== 'object' || b.kind !== 'object') return false;
  return a.fields.every(({ name }) => b.fields.every((other) => other.name !== name));
}

function fixed(value: unknown): Sample {
  return { sent: value, expected: value, spoils: [] };
}

/** A Set or a Map would drop repeats, and turn -0 into 0. */
function distinct<Item>(items: Item[], keyOf: (item: Item) => Sample): Item[] {
  const seen = new Set();
  return items.filter((item) => {
    const { sent } = keyOf(item);
    return !Object.is(sent, -0) && !seen.has(sent) && seen.add(sent);
  });
}

function combine(parts: Part[], assemble: (values: unknown[], isSent: boolean) => unknown): Sample {
  const sent = parts.map(({ sample }) => sample.sent);
  return {
    sent: assemble(sent, true),
    expected: assemble(
      parts.map(({ sample }) => sample.expected),
      false,
    ),
    spoils: parts.flatMap(({ sample, path, jsonPath }, index) =>
      sample.spoils.map((spoil) => ({
        sent: assemble(sent.with(index, spoil.sent), true),
        wrong: spoil.wrong,
        path: path + spoil.path,
        jsonPath: [...jsonPath, ...spoil.jsonPath],
      })),
    ),
  };
}

function listSample(samples: Sample[], assemble = (values: unknown[]): unknown => values): Sample {
  const parts = samples.map((sample, index) => ({ sample, path: `[${index}]`, jsonPath: [index] }));
  return combine(parts, assemble);
}

function mapSample(entries: [Sample, Sample][]): Sample {
  const pairs = distinct(entries, ([key]) => key);
  const parts = pairs.flatMap(([key, value], index) => [
    { sample: key, path: `[${index}].key`, jsonPath: [index, 0] },
    { sample: value, path: `[${index}].value`, jsonPath: [index, 1] },
  ]);
  return combine(
    parts,
    (values) => new Map(pairs.map((_, index) => [values[2 * index], values[2 * index + 1]])),
  );
}

function objectSample(entries: [string, Sample][], hasExtra: boolean): Sample {
  const parts = entries.map(([name, sample]) => ({
    sample,
    path: /^[A-Za-z_$][\w$]*$/.test(name) ? `.${name}` : `[${JSON.stringify(name).replace('\u2028', '\\u2028')}]`,
    jsonPath: [name],
  }));
  return combine(parts, (values, isSent) => ({
    ...Object.fromEntries(entries.map(([name], index) => [name, values[index]])),
    ...(isSent && hasExtra && { undeclared: Symbol('never sent') }),
  }));
}
