// What the steps `Nth`, `Element`, `SetItem`, `MapKey`, `MapValue` and `StreamItem` of a path lead to.

import { ts } from 'ts-morph';
import type { ElementOutline, Step } from '../../outline.js';
import type { Project } from '../project/project.js';
import { kindOf } from './kinds.js';

export interface ListElement {
  readonly presence: ElementOutline['presence'];
  readonly type: ts.Type;
}

/** Nothing for a list that is more than an array or a tuple, or whose length waits for a type argument. */
export function elementsOf(checker: ts.TypeChecker, list: ts.Type): ListElement[] | undefined {
  if (!checker.isTupleType(list)) {
    const type = list.getNumberIndexType();
    const length = list.getProperty('length');
    const isArray = length && checker.getTypeOfSymbol(length).flags & ts.TypeFlags.Number;
    const hasTuple = list.isIntersection() && list.types.some((part) => checker.isTupleType(part));
    return type && isArray && !hasTuple && !list.getProperty('0')
      ? [{ presence: 'rest', type }]
      : undefined;
  }
  const { elementFlags } = (list as ts.TupleTypeReference).target;
  if (elementFlags.some((flags) => flags & ts.ElementFlags.Variadic)) return undefined;
  const types = checker.getTypeArguments(list as ts.TypeReference);
  return elementFlags.map((flags, index) => ({
    presence:
      flags & ts.ElementFlags.Rest
        ? 'rest'
        : flags & ts.ElementFlags.Optional
          ? 'optional'
          : 'required',
    type: types[index] as ts.Type,
  }));
}

/** How many elements have a place that counts from the start. */
export function fixedLengthOf(elements: readonly ListElement[]): number {
  const rest = elements.findIndex(({ presence }) => presence === 'rest');
  return rest < 0 ? elements.length : rest;
}

/** Nothing where the compiler may find something else. */
export function typesAfter(
  project: Project,
  step: Step,
  container: ts.Type,
  index = 0,
): ts.Type[] | undefined {
  const { checker } = project;
  const kind = kindOf(checker, container);
  if (step === 'Nth' && kind === 'list') {
    if (checker.isTupleType(container) && !elementsOf(checker, container)) return undefined;
    const element = container.getProperty(String(index));
    return element ? [checker.getTypeOfSymbol(element)] : [];
  }
  if (step === 'Element' && kind === 'list') {
    const elements = elementsOf(checker, container);
    return elements?.slice(fixedLengthOf(elements)).map(({ type }) => type);
  }
  if (step === 'StreamItem' && kind === 'stream') {
    const item = streamItemIn(project, container);
    return item && [item];
  }
  if (kind === 'set' ? step === 'SetItem' : kind === 'map' && step.startsWith('Map')) {
    const entry = entryOf(project, container);
    return entry && [entry[step === 'MapKey' ? 0 : 1]];
  }
  return [];
}

function streamItemIn(project: Project, stream: ts.Type): ts.Type | undefined {
  const symbol = stream.getSymbol();
  const isPlain =
    project.isPlatformSymbol(symbol) &&
    /^Async(Iterable|IterableIterator|Generator)$/.test(symbol?.name ?? '');
  return isPlain ? project.checker.getTypeArguments(stream as ts.TypeReference)[0] : undefined;
}

function entryOf(project: Project, type: ts.Type): [key: ts.Type, value: ts.Type] | undefined {
  const { checker } = project;
  const parametersOf = (callable: ts.Symbol | undefined): readonly ts.Symbol[] => {
    const signatures = callable ? checker.getTypeOfSymbol(callable).getCallSignatures() : [];
    return signatures.length === 1 ? (signatures[0]?.parameters ?? []) : [];
  };
  const forEach = type.getProperty('forEach');
  if (!project.isPlatformSymbol(forEach)) return undefined;
  const [value, key] = parametersOf(parametersOf(forEach)[0]).map((each) =>
    checker.getTypeOfSymbol(each),
  );
  return key && value && [key, value];
}
