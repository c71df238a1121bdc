import { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import { realPropertiesOf } from '../types/brands.js';
import { toIdentifier, toPascalCase } from '../types/names.js';
import { flawOf, readFields } from '../types/objects.js';
import { extendsError } from '../types/platform-refusals.js';
import { stepTo, within } from '../types/site.js';
import type { TypeSite } from '../types/site.js';
import type { Context } from './context.js';
import { hiddenStateOf } from './error-state.js';

/** Every error has these. The first two travel beside the fields. */
const ERROR_FIELDS = new Set(['name', 'message', 'stack']);

/** The public fields of a declared error, and the other state that it needs to work on arrival. */
export function readErrorFields(context: Context, type: ts.Type, outer: TypeSite): Type {
  const { project, types, unresolved } = context;
  const site = { ...outer, name: toIdentifier(outer.path) };
  return types.define(type, { id: `${site.name}Fields`, display: site.path }, () => {
    const members = realPropertiesOf(project, type).filter(
      (member) =>
        !ERROR_FIELDS.has(member.name) && (member.name !== 'cause' || isDataCause(context, member)),
    );
    const state = hiddenStateOf(context, type, members);
    for (const { member, message, hint } of state.refusals) {
      types.refuse(site, { message, hint }, project.userDeclarationOf(member));
    }
    const properties = members.filter(
      (member) => flawOf(member) === undefined || state.sent.has(member),
    );
    const fields = readFields(types, properties, site);
    for (const [name, getter] of state.typedByGetter) {
      const inner = within(site, stepTo(name), toPascalCase(name));
      const fieldType = types.readDeclared(getter.getReturnType(), getter.declaration, inner);
      fields.push({ name, optional: false, type: fieldType });
    }
    for (const declaration of properties.flatMap((property) => property.declarations ?? [])) {
      unresolved.checkInDepth(declaration, site.method, site.anchor);
    }
    return { kind: 'object', fields, indexes: [] };
  });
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
