import type { ts } from 'ts-morph';
import type { Method, Service } from '../../model.js';
import { locate } from '../problems.js';
import type { Report } from '../problems.js';
import { callSignaturesOf, docOf, isNonPublic, lineageOf } from '../symbols.js';
import { isInternal, isUnchecked, tagsOf } from '../tags.js';
import { wayAroundMethod } from '../types/hints.js';
import type { ExportedInterface } from './candidates.js';
import type { Context } from './context.js';
import { readMethod } from './method.js';
import type { Owner } from './method.js';
import { checkTerms } from './queries.js';
import { readQueueName } from './queue-name.js';
import { checkServiceTags } from './tag-rules.js';

export function readService(context: Context, exported: ExportedInterface, file: string): Service {
  const { checker, report, unresolved } = context;
  const { name, exportName, symbol, declarations } = exported;
  const [declaration] = declarations;
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  const tags = declarations.flatMap(tagsOf);
  const kind = checkServiceTags(report, name, declarations, tags);

  if (type.getCallSignatures().length + type.getConstructSignatures().length > 0) {
    report(declaration, {
      message: `${name} has a call or construct signature, which has no name to be called by.`,
      hint: 'Turn it into a named method, or mark the interface /** @internal */.',
    });
  }
  for (const { declaration: index } of checker.getIndexInfosOfType(type)) {
    const isUsers = index && context.project.isUserFile(index.getSourceFile());
    report(isUsers ? index : declaration, {
      message: `${name} has an index signature, but a service must list its methods.`,
      hint: `${isUsers ? 'Declare each method by name' : 'Take the methods of its base with Pick'}, or mark the interface /** @internal */.`,
    });
  }

  const members = type.getProperties().filter((member) => !isNonPublic(member));
  const methods = members
    .filter((member) => !isInternal(member))
    .flatMap((member) => readMember(context, { name, kind, declaration }, member) ?? []);
  for (const argument of baseArgumentsOf(checker, type)) unresolved.checkInDepth(argument, name);

  if (kind === 'queries') checkTerms(report, name, methods);

  return {
    kind,
    name,
    queue: readQueueName(report, name, declaration, tags),
    symbol: { from: { file }, exportName },
    ...docOf(checker, symbol),
    methods,
    hasInternalMembers: methods.length < members.length,
    location: locate(declaration),
  };
}

function readMember(context: Context, owner: Owner, member: ts.Symbol): Method | undefined {
  const { checker, project, types } = context;
  const inherited = project.userDeclarationOf(member) ? undefined : member.declarations?.[0];
  // Nobody can rename or tag a package's method.
  const report: Report = (at, { message, hint }) => {
    const advice = hint.includes('@internal') ? '' : ` ${hint}`;
    context.report(at, { message, hint: inherited ? wayAroundMethod(inherited) + advice : hint });
  };
  const unchecked = isUnchecked(member) ? callSignaturesOf(checker, member) : [];
  return types.withUnchecked(unchecked, () => readMethod({ ...context, report }, owner, member));
}

/** `User` in `extends Crud<User>`: inherited methods use it without naming it. */
function baseArgumentsOf(checker: ts.TypeChecker, type: ts.Type): ts.TypeNode[] {
  return lineageOf(checker, type)
    .flatMap((base) => base.getSymbol()?.declarations ?? [])
    .flatMap(
      (declaration) => (declaration as Partial<ts.InterfaceDeclaration>).heritageClauses ?? [],
    )
    .flatMap((clause) => clause.types)
    .flatMap((base) => base.typeArguments ?? []);
}
