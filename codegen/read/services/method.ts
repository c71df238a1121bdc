import { ts } from 'ts-morph';
import type { Method, Signature } from '../../model.js';
import { locate } from '../problems.js';
import type { ProblemText } from '../problems.js';
import {
  callSignaturesOf,
  docOf,
  isKeyedBySymbol,
  isErrorType,
  isOptional,
  writtenName,
} from '../symbols.js';
import { toPascalCase } from '../types/names.js';
import { REFUSED } from '../types/reader.js';
import type { TypeSite } from '../types/site.js';
import type { Context } from './context.js';
import { mergeOverloads, withResultsOfTwins } from './overloads.js';
import { readParameters } from './parameters.js';
import { elementOf } from './queries.js';
import { signatureTextOf } from './signature-text.js';
import { checkUploadIsAwaited, streamItemOf } from './stream.js';
import { checkMethodTags } from './tag-rules.js';
import type { ServiceKind } from './tag-rules.js';
import { tagsOf, type Tag } from '../tags.js';
import { readThrows } from './throws.js';

export interface Owner {
  readonly name: string;
  readonly kind: ServiceKind;
  readonly declaration: ts.InterfaceDeclaration;
}

interface Place {
  readonly label: string;
  readonly anchor: ts.Node;
  readonly siteOf: (path: string) => TypeSite;
}

const RESERVED_NAMES = new Map([
  ['then', 'await would take the proxy for a promise, and call it'],
  ['toJSON', 'logging the proxy as JSON would call it'],
  ['__proto__', 'JavaScript gives that name a meaning of its own'],
]);

export function readMethod(context: Context, owner: Owner, member: ts.Symbol): Method | undefined {
  const { checker, project, report, types, unresolved } = context;
  const label = `${owner.name}.${writtenName(member)}`.replace('.[', '[');
  const anchor = project.userDeclarationOf(member) ?? owner.declaration;
  const declarations = member.declarations ?? [];
  const signatures = callSignaturesOf(checker, member);

  if (isErrorType(checker, checker.getTypeOfSymbol(member))) {
    for (const declaration of declarations) unresolved.checkInDepth(declaration, label, anchor);
    if (unresolved.foundAny) return undefined;
  }
  const refusals = refusalsOf(member, signatures);
  for (const { message, hint } of refusals) {
    const problem = { message: `${label} ${message}.`, hint };
    if (signatures.length === 0 && isOptional(member))
      types.refusals.addSpareMember(anchor, problem);
    else report(anchor, problem);
  }
  if (signatures.length === 0) return undefined;

  const tags = declarations.flatMap(tagsOf);
  const siteOf = (path: string): TypeSite => ({
    method: label,
    path,
    anchor,
    declaration: anchor,
    name: toPascalCase(`${owner.name} ${member.name} ${path}`),
    trail: [],
  });
  const readings = signatures.map((declared) => {
    const at = { label, anchor, siteOf };
    return { declared, ...readSignature(context, owner, member, declared, at) };
  });
  const hasItems = readings.some((each) => each.hasItems);
  const overloads = withResultsOfTwins(
    context,
    readings.map(({ declared, read }) => [declared, read]),
  );
  const signature = overloads.length > 1 ? mergeOverloads(context, overloads) : overloads[0];
  if (!signature) return undefined;

  const { returnsVoid } = signature;
  checkMethodTags(report, { label, kind: owner.kind, returnsVoid }, declarations, tags);
  if (owner.kind === 'events' && !returnsVoid) {
    report(anchor, {
      message: `${label} is an event, so its publisher would never get the result.`,
      hint: 'Return void, or move the method to a service or a @queries interface.',
    });
  }
  const hasUpload = overloads.some(({ params }) => params.some(({ isUpload }) => isUpload));
  if (overloads.length > 1 && (hasUpload || readings.some((each) => each.hasItems !== hasItems))) {
    report(anchor, {
      message: `${label} has ${hasUpload ? 'overloads and takes an upload' : 'overloads that return a stream and others that do not'}, and a node must know how a call travels before it reads the arguments.`,
      hint: `Give the overloads that ${hasUpload ? 'take an upload' : 'return a stream'} names of their own.`,
    });
  }
  const kind = methodKindOf(owner.kind, hasItems, tags);
  checkUploadIsAwaited(context, label, { kind, params: signature.params }, anchor);
  const term = tags.find(({ name }) => name === 'term')?.text;
  const throws = readThrows(context, tags, siteOf('error'));
  const errors = throws.map(({ name, fields }) => [name, fields] as const);
  types.refusals.require(overloads, errors, siteOf, hasItems ? 'item' : 'result');
  for (const declaration of declarations) unresolved.checkInDepth(declaration, label, anchor);

  return {
    name: member.name,
    ...signature,
    ...docOf(checker, member),
    kind,
    ...(term !== undefined && { term }),
    atMostOnce: tags.some(({ name }) => name === 'atMostOnce'),
    ...(isOptional(member) && { optional: true }),
    ...(overloads.length > 1 && { overloads }),
    throws,
    location: locate(anchor),
  };
}

function readSignature(
  context: Context,
  owner: Owner,
  member: ts.Symbol,
  declared: ts.Signature,
  { label, anchor, siteOf }: Place,
): { read: Signature; hasItems: boolean } {
  const { checker, types } = context;
  const returned = checker.getReturnTypeOfSignature(declared);
  const awaited = checker.getAwaitedType(returned) ?? returned;
  const params = readParameters(context, declared, siteOf);
  const item =
    owner.kind === 'queries'
      ? elementOf(context, label, awaited, anchor)
      : streamItemOf(context, label, returned, anchor);
  const result =
    item === 'refused'
      ? REFUSED
      : types.readDeclared(item ?? awaited, declared.declaration, siteOf(item ? 'item' : 'result'));
  const signature = signatureTextOf(checker, member.name, declared, params);
  const returnsVoid = (awaited.flags & ts.TypeFlags.Void) !== 0;
  return { read: { signature, params, result, returnsVoid }, hasItems: item !== undefined };
}

function methodKindOf(owner: ServiceKind, hasItems: boolean, tags: readonly Tag[]): Method['kind'] {
  if (owner !== 'calls') return owner === 'events' ? 'event' : 'query';
  if (tags.some(({ name }) => name === 'oneway')) return 'oneway';
  return hasItems ? 'stream' : 'call';
}

/** Each message continues a sentence that starts with the member's name. */
function refusalsOf(member: ts.Symbol, signatures: readonly ts.Signature[]): ProblemText[] {
  if (signatures.length === 0) {
    const hint =
      'Turn it into a method that returns the value. To leave it out, or if the interface is no service, mark that /** @internal */.';
    return [{ message: 'is not a method, and a service can have nothing else', hint }];
  }
  const refusals: ProblemText[] = [];
  const refuse = (message: string, hint: string): void => void refusals.push({ message, hint });
  const rename = 'Rename the method, or mark it /** @internal */.';
  const reserved = RESERVED_NAMES.get(member.name);
  if (reserved) refuse(`cannot be a remote method: ${reserved}`, rename);
  if (member.name.startsWith('rpc.')) refuse('starts with "rpc.", which JSON-RPC reserves', rename);
  if (isKeyedBySymbol(member)) {
    refuse(
      'has a symbol for a key, and a remote method needs a name',
      'Give it a string name, mark it /** @internal */, or move it to the implementing class.',
    );
  }
  return refusals;
}
