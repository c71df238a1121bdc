// What makes an object more than data, and the way out of each case.

import { ts } from 'ts-morph';
import {
  declaredName,
  isKeyedBySymbol,
  isNonPublic,
  isOptional,
  objectFlagsOf,
  targetOf,
  writtenName,
} from '../symbols.js';
import { mayBeBrand, realPropertiesOf } from './brands.js';
import { codecHintFor } from './codec-types.js';
import type { Refusal } from './hints.js';
import type { PartReader } from './part-reader.js';
import { classOf, lossAsPlain, staysBehind } from './plain-classes.js';
import { platformRefusalOf } from './platform-refusals.js';
import type { TypeSite } from './site.js';
import { streamRefusalOf } from './stream-refusals.js';

const AS_PLAIN = 'With --classes plain, its public data travels as a plain object.';

export interface Behaviour {
  readonly refusal: Refusal;
  /** The member, if it is the user's. */
  readonly at?: ts.Node | undefined;
}

/** The members of an object that travel. */
export function dataPropertiesOf(
  { project, options }: PartReader,
  type: ts.Type,
): readonly ts.Symbol[] {
  const properties = realPropertiesOf(project, type);
  if (options.classes !== 'plain') return properties;
  return properties.filter((property) => !staysBehind(project, property));
}

export function behaviourOf(
  reader: PartReader,
  type: ts.Type,
  site: TypeSite,
): Behaviour | undefined {
  const { project } = reader;
  const refusal =
    streamRefusalOf(reader, type, site) ??
    platformRefusalOf(reader, type) ??
    functionRefusalOf(type);
  if (refusal) return { refusal };

  const isPlain = reader.options.classes === 'plain';
  const flawed = firstFlawed(reader, type, isPlain);
  if (flawed)
    return {
      refusal: memberRefusalOf(reader, type, flawed),
      at: project.userDeclarationOf(flawed),
    };
  const loss = isPlain && lossAsPlain(project, type);
  if (!loss) return undefined;
  return {
    refusal: {
      message: `${subjectOf(reader, type)} ${loss}`,
      hint: 'Declare only the data that you mean to send, as an interface or with Pick.',
      anywhere: codecWayOut(reader, type),
    },
  };
}

/** What keeps a member from being a field. */
export function flawOf(property: ts.Symbol): string | undefined {
  if (property.flags & ts.SymbolFlags.Method) return 'method';
  if (isNonPublic(property)) return 'non-public member';
  if (isKeyedBySymbol(property)) return 'symbol key';
  // In an interface, `get id(): string` says no more than `readonly id: string`.
  const isInClass = property.declarations?.some((node) => ts.isClassLike(node.parent));
  return property.flags & ts.SymbolFlags.Accessor && isInClass ? 'accessor' : undefined;
}

function firstFlawed(
  { project }: PartReader,
  type: ts.Type,
  isPlain: boolean,
): ts.Symbol | undefined {
  return realPropertiesOf(project, type).find((property) => {
    const flaw = flawOf(property);
    if (!flaw || mayBeBrand(project, property)) return false;
    // It is refused as a field is, which `lenient` can let pass.
    if (flaw === 'method' && isOptional(property)) return false;
    if (!isPlain) return true;
    const isGetter = flaw === 'accessor' && !project.isPlatformSymbol(property);
    return !isGetter && !staysBehind(project, property);
  });
}

function memberRefusalOf(reader: PartReader, type: ts.Type, member: ts.Symbol): Refusal {
  const { project } = reader;
  const flaw = flawOf(member);
  const message = `${reader.display(type)} has the ${flaw} ${writtenName(member)}, which cannot travel`;
  if (flaw === 'symbol key') {
    const start = project.userDeclarationOf(member) ? 'Use a string key, or leave' : 'Leave';
    return {
      message,
      hint: `${start} the member out with Omit.`,
      anywhere: codecWayOut(reader, type),
    };
  }
  const travelsAsPlain = !firstFlawed(reader, type, true) && !lossAsPlain(project, type);
  return {
    message,
    hint: 'Declare plain data here, such as an interface of its fields, and build the richer object from that on arrival.',
    anywhere: [travelsAsPlain && AS_PLAIN, codecWayOut(reader, type)].filter(Boolean).join(' '),
  };
}

/** A codec is written for a type by its name. */
function codecWayOut(reader: PartReader, type: ts.Type): string | undefined {
  const isDeclared = (objectFlagsOf(targetOf(type)) & ts.ObjectFlags.ClassOrInterface) !== 0;
  const isAlias = type.aliasSymbol !== undefined && !type.aliasTypeArguments;
  return isDeclared || isAlias ? codecHintFor(reader, type) : undefined;
}

/** A mapped type's own name may not show which class it has taken apart. */
function subjectOf(reader: PartReader, type: ts.Type): string {
  const name = reader.display(type);
  const [first] = objectFlagsOf(type) & ts.ObjectFlags.Mapped ? type.getProperties() : [];
  const source = first && classOf(reader.checker, first);
  const sourceName = source && declaredName(source.symbol);
  return sourceName && !name.includes(sourceName) ? `${name}, mapped from ${sourceName},` : name;
}

function functionRefusalOf(type: ts.Type): Refusal | undefined {
  if (type.getCallSignatures().length + type.getConstructSignatures().length === 0)
    return undefined;
  return {
    message: 'a function cannot travel',
    hint: 'Send data instead. For a callback, have the caller export a service of its own.',
  };
}
