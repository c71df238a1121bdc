// A brand exists only for the compiler, and nothing in a type says for sure which member is one. So a
// name never leaves data out: it only lets a field be absent.

import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import { isKeyedBySymbol, isAmbient, membersOf, resolveAlias } from '../symbols.js';

const { TypeFlags } = ts;

/** Not `_tag`, `__type` or `__typename`: those are real fields in well-known libraries. */
const COMMON_BRAND_NAME = /^_+(?:\w*brand|flavou?r|opaque|nominal|phantom)_*$/i;
const BRAND_NAME = new RegExp(`${COMMON_BRAND_NAME.source}|^__(?:type|witness)__$`, 'i');

const NO_DATA = TypeFlags.Never | TypeFlags.VoidLike | TypeFlags.ESSymbolLike;
const OPEN_DATA = TypeFlags.String | TypeFlags.Number | TypeFlags.BigInt;

/** Several checks ask for each object's, and the contracts of one run share many types. */
const realProperties = new WeakMap<ts.Type, readonly ts.Symbol[]>();

/** The type under the brands. Of an object, `possibleBrandsOf` gives what that leaves out. */
export function withoutBrands(project: Project, type: ts.Type): ts.Type {
  // `NoInfer<T>` outlives instantiation.
  if (type.flags & TypeFlags.Substitution) {
    return withoutBrands(project, (type as ts.SubstitutionType).baseType);
  }
  if (!type.isIntersection()) return type;
  // A primitive has no fields, so whatever object it is intersected with can only be a brand.
  const primitives = type.types.filter(
    (part) => !(part.flags & (TypeFlags.Object | TypeFlags.NonPrimitive)),
  );
  const real =
    primitives.length > 0 ? primitives : type.types.filter((part) => !isBrand(project, part));
  return real.length === 1 && real[0] ? real[0] : type;
}

/** The properties of `type` that values may really have. */
export function realPropertiesOf(project: Project, type: ts.Type): readonly ts.Symbol[] {
  const properties = realProperties.get(type) ?? findRealProperties(project, type);
  realProperties.set(type, properties);
  return properties;
}

function findRealProperties(project: Project, type: ts.Type): ts.Symbol[] {
  const brands = type.isIntersection() ? type.types.filter((part) => isBrand(project, part)) : [];
  const brandKeys = new Set(brands.flatMap((brand) => brand.getProperties().map(keyOf)));
  return project.checker.getPropertiesOfType(type).filter((property) => {
    if (isKeyedBySymbol(property)) {
      return !brandKeys.has(keyOf(property)) && !isOutOfReach(project, property);
    }
    if (BRAND_NAME.test(property.name)) {
      const isMethod = (property.flags & ts.SymbolFlags.Method) !== 0;
      return !isMethod && !typesOf(project, property).every(({ flags }) => flags & NO_DATA);
    }
    return !isFromObject(project, property);
  });
}

/** Whether values may lack a field that their type requires. Where one has it, it travels. */
export function mayBeBrand(project: Project, property: ts.Symbol): boolean {
  return BRAND_NAME.test(property.name) || isMetByPrototype(project, property);
}

/** Stubs of the first release neither send nor read a field of such a name. */
export function wasTakenForBrand(name: string): boolean {
  return COMMON_BRAND_NAME.test(name);
}

export function possibleBrandsOf(project: Project, type: ts.Type): ts.Symbol[] {
  return realPropertiesOf(project, type).filter((property) => mayBeBrand(project, property));
}

/** A brand's type is one fixed label. A type that is written to take many values is meant for data. */
export function isWrittenAsData(project: Project, property: ts.Symbol): boolean {
  const seen = new Set<ts.Type>();
  const isData = (type: ts.Type): boolean => {
    if (type.flags & OPEN_DATA) return true;
    if (seen.has(type) || seen.add(type).size > 100) return false;
    if (type.isUnion()) {
      const values = type.types.filter(({ flags }) => !(flags & NO_DATA));
      return values.length > 1 || values.some(isData);
    }
    if (!(type.flags & TypeFlags.Object)) return false;
    if (project.isPlatformSymbol(type.getSymbol()) && !type.aliasSymbol) return true;
    return type.getProperties().some((each) => isData(project.checker.getTypeOfSymbol(each)));
  };
  const declaration = property.declarations?.[0];
  // At its declaration, the `B` of `Brand<T, B>` is still a type parameter.
  return declaration !== undefined && isData(project.checker.getTypeAtLocation(declaration));
}

const keyOf = (property: ts.Symbol): ts.__String => property.escapedName;

function typesOf({ checker }: Project, property: ts.Symbol): readonly ts.Type[] {
  return membersOf(checker.getTypeOfSymbol(property));
}

function isBrand(project: Project, part: ts.Type): boolean {
  const isMarker = (property: ts.Symbol): boolean => {
    if (!isKeyedBySymbol(property)) {
      return BRAND_NAME.test(property.name) && !isWrittenAsData(project, property);
    }
    if (isOutOfReach(project, property)) return true;
    const isPlatformKey = project.isPlatformSymbol(keySymbolOf(project, property));
    return !isPlatformKey && !isWrittenAsData(project, property);
  };
  return (
    part.getProperties().every(isMarker) &&
    part.getCallSignatures().length === 0 &&
    part.getConstructSignatures().length === 0 &&
    project.checker.getIndexInfosOfType(part).length === 0
  );
}

/** A symbol that is only declared is no value of the project's, so it is a brand wherever it stands. */
function isOutOfReach(project: Project, property: ts.Symbol): boolean {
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

function objectMemberNamed({ checker }: Project, name: string): ts.Symbol | undefined {
  if (!(name in Object.prototype)) return undefined;
  const object = checker.resolveName('Object', undefined, ts.SymbolFlags.Type, false);
  return object && checker.getDeclaredTypeOfSymbol(object).getProperty(name);
}

/** A member of the interface `Object`, which says nothing of a value. */
function isFromObject(project: Project, property: ts.Symbol): boolean {
  const declaration = objectMemberNamed(project, property.name)?.declarations?.[0];
  return declaration !== undefined && declaration === property.declarations?.[0];
}

/** A field that describes what every object inherits, as mysql2's `constructor: { name: … }` does. */
function isMetByPrototype(project: Project, property: ts.Symbol): boolean {
  const { checker } = project;
  const inherited = objectMemberNamed(project, property.name);
  if (!inherited || property.flags & ts.SymbolFlags.Method) return false;
  const given = checker.getTypeOfSymbol(inherited);
  return typesOf(project, property).some((type) => {
    if (type.getCallSignatures().length > 0) return false;
    if (checker.isTypeAssignableTo(given, type)) return true;
    if (property.name !== 'constructor' || !(type.flags & TypeFlags.Object)) return false;
    const members = type.getProperties();
    return (
      type.getConstructSignatures().length > 0 ||
      (members.length > 0 && members.every(({ name }) => given.getProperty(name)))
    );
  });
}
