// A brand exists only for the compiler. No value has it, so it is neither checked nor sent.

import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import { isKeyedBySymbol, isAmbient, resolveAlias } from '../symbols.js';

/** Not `_tag`, `__type` or `__typename`: those are real fields in well-known libraries. */
const BRAND_NAME = /^_+(?:\w*brand|flavou?r|opaque|nominal|phantom)_*$/i;

/** The type that values really have. */
export function withoutBrands(project: Project, type: ts.Type): ts.Type {
  // `NoInfer<T>` outlives instantiation.
  if (type.flags & ts.TypeFlags.Substitution) {
    return withoutBrands(project, (type as ts.SubstitutionType).baseType);
  }
  if (!type.isIntersection()) return type;
  // A primitive has no fields, so whatever object it is intersected with can only be a brand.
  const primitives = type.types.filter(
    (part) => !(part.flags & (ts.TypeFlags.Object | ts.TypeFlags.NonPrimitive)),
  );
  const real =
    primitives.length > 0 ? primitives : type.types.filter((part) => !isBrand(project, part));
  return real.length === 1 && real[0] ? real[0] : type;
}

/** The properties of `type` that values really have. */
export function realPropertiesOf(project: Project, type: ts.Type): ts.Symbol[] {
  const brands = type.isIntersection() ? type.types.filter((part) => isBrand(project, part)) : [];
  const brandKeys = new Set(brands.flatMap((brand) => brand.getProperties().map(keyOf)));
  return project.checker
    .getPropertiesOfType(type)
    .filter((property) => !brandKeys.has(keyOf(property)) && !isBrandProperty(project, property));
}

const keyOf = (property: ts.Symbol): ts.__String => property.escapedName;

function isBrand(project: Project, part: ts.Type): boolean {
  const isMarker = (property: ts.Symbol): boolean =>
    BRAND_NAME.test(property.name) ||
    (isKeyedBySymbol(property) && !project.isPlatformSymbol(keySymbolOf(project, property)));
  return (
    part.getProperties().every(isMarker) &&
    part.getCallSignatures().length === 0 &&
    part.getConstructSignatures().length === 0 &&
    project.checker.getIndexInfosOfType(part).length === 0
  );
}

/** Among real fields, a symbol key is a brand only if no code of the project can get at it. */
function isBrandProperty(project: Project, property: ts.Symbol): boolean {
  if (!isKeyedBySymbol(property)) return BRAND_NAME.test(property.name);
  const key = keySymbolOf(project, property);
  if (!key?.valueDeclaration) return true;
  return isAmbient(key.valueDeclaration) && !project.isPlatformSymbol(key);
}

function keySymbolOf({ checker }: Project, property: ts.Symbol): ts.Symbol | undefined {
  const name = ts.getNameOfDeclaration(property.declarations?.[0]);
  if (!name || !ts.isComputedPropertyName(name)) return undefined;
  const key = checker.getSymbolAtLocation(name.expression);
  return key && resolveAlias(checker, key);
}
