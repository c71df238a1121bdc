import { ts } from 'ts-morph';
import type { Method } from '../../model.js';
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
import { readParameters } from './parameters.js';
import { elementOf } from './queries.js';
import { signatureTextOf } from './signature-text.js';
import { streamItemOf } from './stream.js';
import { checkMethodTags } from './tag-rules.js';
import type { ServiceKind } from './tag-rules.js';
import { tagsOf, type Tag } from '../tags.js';
import { readThrows } from './throws.js';

export interface Owner {
  readonly name: string;
  readonly kind: ServiceKind;
  readonly declaration: ts.InterfaceDeclaration;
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
  const [signature] = signatures;

  if (isErrorType(checker, checker.getTypeOfSymbol(member))) {
    for (const declaration of declarations) unresolved.checkInDepth(declaration, label, anchor);
    if (unresolved.foundAny) return undefined;
  }
  const refusals = refusalsOf(member, signatures);
  for (const { message, hint } of refusals)
    report(anchor, { message: `${label} ${message}.`, hint });
  if (!signature || signatures.length > 1 || signature.typeParameters) return undefined;

  const returned = checker.getReturnTypeOfSignature(signature);
  const awaited = checker.getAwaitedType(returned) ?? returned;
  const returnsVoid = (awaited.flags & ts.TypeFlags.Void) !== 0;
  const tags = declarations.flatMap(tagsOf);
  checkMethodTags(report, { label, kind: owner.kind, returnsVoid }, declarations, tags);
  if (owner.kind === 'events' && !returnsVoid) {
    report(anchor, {
      message: `${label} is an event, so its publisher would never get the result.`,
      hint: 'Return void, or move the method to a service or a @queries interface.',
    });
  }

  const siteOf = (path: string): TypeSite => ({
    method: label,
    path,
    anchor,
    declaration: anchor,
    name: toPascalCase(`${owner.name} ${member.name} ${path}`),
    trail: [],
  });
  const params = readParameters(context, signature, siteOf);
  const item =
    owner.kind === 'queries'
      ? elementOf(context, label, awaited, anchor)
      : streamItemOf(context, label, returned, anchor);
  const term = tags.find(({ name }) => name === 'term')?.text;
  const result =
    item === 'refused'
      ? REFUSED
      : types.readDeclared(
          item ?? awaited,
          signature.declaration,
          siteOf(item ? 'item' : 'result'),
        );
  const throws = readThrows(context, tags, siteOf('error'));
  for (const declaration of declarations) unresolved.checkInDepth(declaration, label, anchor);

  return {
    name: member.name,
    signature: signatureTextOf(checker, member.name, signature, params),
    ...docOf(checker, member),
    kind: methodKindOf(owner.kind, item !== undefined, tags),
    ...(term !== undefined && { term }),
    atMostOnce: tags.some(({ name }) => name === 'atMostOnce'),
    params,
    result,
    returnsVoid,
    throws,
    location: locate(anchor),
  };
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
  if (isOptional(member)) {
    refuse(
      'is optional, but a proxy cannot know whether the serving node has it',
      'Make it required: a call to a node that lacks it fails with the code "unimplemented". Or mark it /** @internal */.',
    );
  }
  if (signatures.length > 1) {
    refuse(
      'is overloaded, and a call carries only the name of its method',
      'Give each overload its own name, or merge them into one signature with union or optional parameters.',
    );
  } else if (signatures[0]?.typeParameters) {
    refuse(
      'is generic, so the types of its values are not known',
      'Replace each type parameter with a concrete type, a union or unknown.',
    );
  }
  return refusals;
}
