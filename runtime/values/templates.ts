// A regular expression for `${string}-${string}-${number}` would backtrack. This matcher follows
// every way of splitting the text at once, in one scan for each hole.

import type { Key } from './failure.js';
import type { Walk } from './walk.js';

export type Hole =
  'string' | 'number' | 'bigint' | 'uppercase' | 'lowercase' | 'capitalize' | 'uncapitalize';

/** A template literal type. `texts` has one entry more than `holes`. */
export interface Template {
  readonly texts: readonly string[];
  readonly holes: readonly Hole[];
}

/** A state machine whose sets of states are bit masks. State 1 is the start. */
interface Machine {
  readonly accepting: number;
  readonly step: (states: number, text: string, position: number) => number;
}

type Transition = readonly [from: number, characters: string, to: number];

const start = 1;
const [signed, zero, whole, bareDot, fraction, exponentMark, exponentSign, exponent] = [
  2, 4, 8, 16, 32, 64, 128, 256,
] as const;
const [hexMark, hex, octalMark, octal, binaryMark, binary] = [
  512, 1024, 2048, 4096, 8192, 16384,
] as const;
const digits = '0123456789';

const otherBases: readonly Transition[] = [
  [zero, 'xX', hexMark],
  [hexMark | hex, `${digits}abcdefABCDEF`, hex],
  [zero, 'oO', octalMark],
  [octalMark | octal, '01234567', octal],
  [zero, 'bB', binaryMark],
  [binaryMark | binary, '01', binary],
];

const machines: Record<Exclude<Hole, 'string'>, Machine> = {
  number: tableMachine(whole | fraction | exponent | hex | octal | binary, [
    [start, '+-', signed],
    [start, '0', zero],
    [start | signed | whole, digits, whole],
    [start | signed, '.', bareDot],
    [whole, '.', fraction],
    [bareDot | fraction, digits, fraction],
    [whole | fraction, 'eE', exponentMark],
    [exponentMark, '+-', exponentSign],
    [exponentMark | exponentSign | exponent, digits, exponent],
    ...otherBases,
  ]),
  bigint: tableMachine(zero | whole | hex | octal | binary, [
    [start, '-', signed],
    [start | signed, '0', zero],
    [start | signed, '123456789', whole],
    [whole, digits, whole],
    ...otherBases,
  ]),
  uppercase: everyCharacter((character) => character === character.toUpperCase()),
  lowercase: everyCharacter((character) => character === character.toLowerCase()),
  capitalize: firstCharacter((character) => character === character.toUpperCase()),
  uncapitalize: firstCharacter((character) => character === character.toLowerCase()),
};

function tableMachine(accepting: number, transitions: readonly Transition[]): Machine {
  const byCharacter: Transition[][] = Array.from({ length: 128 }, () => []);
  for (const transition of transitions) {
    for (const character of transition[1]) byCharacter[character.charCodeAt(0)]?.push(transition);
  }
  const step: Machine['step'] = (states, text, position) => {
    let next = 0;
    for (const transition of byCharacter[text.charCodeAt(position)] ?? []) {
      if (states & transition[0]) next |= transition[2];
    }
    return next;
  };
  return { accepting, step };
}

function everyCharacter(fits: (character: string) => boolean): Machine {
  const step: Machine['step'] = (_states, text, position) =>
    fits(String.fromCodePoint(text.codePointAt(position) ?? 0)) ? start : 0;
  return { accepting: start, step };
}

function firstCharacter(fits: (character: string) => boolean): Machine {
  const past = 2;
  const step: Machine['step'] = (states, text, position) =>
    states & past || fits(text.charAt(position)) ? past : 0;
  return { accepting: start | past, step };
}

export function matchesTemplate(text: string, { texts, holes }: Template): boolean {
  const prefix = texts[0] ?? '';
  if (!text.startsWith(prefix) || !text.endsWith(texts[holes.length] ?? '')) return false;

  // Marks each position at which the next hole may begin.
  let begins = new Uint8Array(text.length + 1);
  begins[prefix.length] = 1;
  for (const [index, hole] of holes.entries()) {
    const machine = hole === 'string' ? undefined : machines[hole];
    const accepting = machine?.accepting ?? start;
    const following = texts[index + 1] ?? '';
    const next = new Uint8Array(text.length + 1);
    let states = 0;
    for (let position = 0; position <= text.length; position++) {
      if (begins[position] === 1) states |= start;
      if (states === 0) continue;
      if (states & accepting && text.startsWith(following, position)) {
        next[position + following.length] = 1;
      }
      if (machine && position < text.length) states = machine.step(states, text, position);
    }
    begins = next;
  }
  return begins[text.length] === 1;
}

export function convertTemplate(value: unknown, walk: Walk, key: Key, template: Template): unknown {
  if (typeof value !== 'string') return walk.refuse(value, key, displayTemplate(template));
  if (!walk.spend(value, key, value.length) || matchesTemplate(value, template)) return value;
  return walk.refuse(value, key, displayTemplate(template), 'a string of another form');
}

const holeTypes: Record<Hole, string> = {
  string: 'string',
  number: 'number',
  bigint: 'bigint',
  uppercase: 'Uppercase<string>',
  lowercase: 'Lowercase<string>',
  capitalize: 'Capitalize<string>',
  uncapitalize: 'Uncapitalize<string>',
};

export function displayTemplate({ texts, holes }: Template): string {
  const parts = holes.map((hole, index) => `\${${holeTypes[hole]}}${texts[index + 1] ?? ''}`);
  return `\`${texts[0] ?? ''}${parts.join('')}\``;
}
