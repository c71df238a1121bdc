import { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import { isKeyedBySymbol, isNonPublic, writtenName } from '../symbols.js';
import { hasTag, isInternal } from '../tags.js';
import { flawOf } from '../types/behaviour.js';
import { isWrittenAsData, realPropertiesOf } from '../types/brands.js';
import { entryThrough } from '../types/hints.js';
import { toIdentifier, toPascalCase } from '../types/names.js';
import { readFields } from '../types/objects.js';
import { extendsError } from '../types/errors.js';
import { stepTo, within } from '../types/site.js';
import type { TypeSite } from '../types/site.js';
import type { Context } from './context.js';
import { hiddenStateOf } from './error-state.js';

/** Every error has these. The first two travel beside the fields. */
const ERROR_FIELDS = new Set(['name', 'message', 'stack']);

/** The public fields of a declared error, and the other state that it needs to work on arrival. */
export function readErrorFields(context: Context, type: ts.Type, outer: TypeSite): Type {
  const { project, types, unresolved } = context;
  // The user's `@throws` is what brings the class in, even where a package declares the method.
  const site = { ...outer, name: toIdentifier(outer.path), declaration: outer.anchor };
  return types.define(type, { id: `${site.name}Fields`, display: site.path }, () => {
    const members = realPropertiesOf(project, type).filter(
      (member) =>
        !ERROR_FIELDS.has(member.name) && (member.name !== 'cause' || isDataCause(context, member)),
    );
    const state = hiddenStateOf(context, type, members);
    for (const { member, message, hint } of state.refusals) {
      types.refuse(site, { message, hint }, project.userDeclarationOf(member));
    }
    refuseUnsent(context, type, members, site);
    const properties = members.filter(
      (member) => flawOf(member) === undefined || state.sent.has(member),
    );
    const fields = readFields(types, properties, site, type);
    for (const [name, getter] of state.typedByGetter) {
      const entry = entryThrough(project, site, type, getter.declaration);
      const inner = { ...within(site, stepTo(name), toPascalCase(name)), entry };
      const fieldType = types.readDeclared(getter.getReturnType(), getter.declaration, inner);
      fields.push({ name, optional: false, type: fieldType });
    }
    for (const declaration of properties.flatMap((property) => property.declarations ?? [])) {
      unresolved.checkInDepth(declaration, site.method, site.anchor);
    }
    return { kind: 'object', fields, indexes: [] };
  });
}

/** Public data of the user's own that has no name to travel under. */
function refuseUnsent(
  { checker, project, types }: Context,
  type: ts.Type,
  members: readonly ts.Symbol[],
  site: TypeSite,
): void {
  const orInternal = 'If callers have no use for it, mark it /** @internal */.';
  for (const member of members.filter(isKeyedBySymbol)) {
    const declaration = project.userDeclarationOf(member);
    if (!declaration || !(member.flags & ts.SymbolFlags.Property)) continue;
    if (isNonPublic(member) || isInternal(member) || !isWrittenAsData(project, member)) continue;
    const message = `the field ${writtenName(member)} has a symbol for a key, and would not be sent`;
    types.refuse(site, { message, hint: `Use a string key. ${orInternal}` }, declaration);
  }
  for (const { declaration } of checker.getIndexInfosOfType(type)) {
    if (!declaration || !project.isUserFile(declaration.getSourceFile())) continue;
    if (hasTag(declaration, 'internal')) continue;
    const message = "only an error's named fields are sent, not what its index signature covers";
    const hint = `Keep that data in one field, such as details: Record<string, unknown>. ${orInternal}`;
    types.refuse(site, { message, hint }, declaration);
  }
}

/** A cause that is an error, or may be anything, is for the server's log. */
function isDataCause({ checker, project }: Context, cause: ts.Symbol): boolean {
  const type = checker.getTypeOfSymbol(cause);
  if (type === checker.getAnyType()) return false;
  const noData = ts.TypeFlags.Unknown | ts.TypeFlags.Undefined | ts.TypeFlags.Null;
  return (type.isUnion() ? type.types : [type]).some(
    (member) => !(member.flags & noData) && !extendsError(project, member),
  );
}
