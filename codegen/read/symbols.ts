import { ts } from 'ts-morph';

/** What an import or a re-export stands for. It has no declarations when that cannot be found. */
export function resolveAlias(checker: ts.TypeChecker, symbol: ts.Symbol): ts.Symbol {
  return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

/** The name in the source. A default export's symbol is itself called `default`. */
export function declaredName(symbol: ts.Symbol): string {
  const name = ts.getNameOfDeclaration(symbol.declarations?.[0]);
  return name && ts.isIdentifier(name) ? name.text : symbol.name;
}

/** The checker stands in for what it cannot resolve with types that look like `any`. */
export function isErrorType(checker: ts.TypeChecker, type: ts.Type): boolean {
  return (type.flags & ts.TypeFlags.Any) !== 0 && type !== checker.getAnyType();
}

export function objectFlagsOf(type: ts.Type): ts.ObjectFlags {
  return type.flags & ts.TypeFlags.Object
    ? (type as ts.ObjectType).objectFlags
    : ts.ObjectFlags.None;
}

/** `User` for `Partial<User>` or `Pick<User, K>`. The checker keeps it in a field of its own, once it has listed the members. */
export function mappedFromOf(type: ts.Type): ts.Type | undefined {
  if (!(objectFlagsOf(type) & ts.ObjectFlags.Mapped)) return undefined;
  type.getProperties();
  const { modifiersType: source } = type as { modifiersType?: ts.Type };
  return source && !(source.flags & ts.TypeFlags.Unknown) ? source : undefined;
}

export function isClassInstance(type: ts.Type): boolean {
  return (objectFlagsOf(targetOf(type)) & ts.ObjectFlags.Class) !== 0;
}

/** `Page<T>` for `Page<User>`; any other type is its own target. */
export function targetOf(type: ts.Type): ts.Type {
  return objectFlagsOf(type) & ts.ObjectFlags.Reference ? (type as ts.TypeReference).target : type;
}

/** The type itself, then all that it extends or intersects, nearest first. */
export function lineageOf(checker: ts.TypeChecker, type: ts.Type): ts.Type[] {
  const lineage = new Set([type]);
  for (const member of lineage) {
    const target = targetOf(member);
    if (member.isIntersection()) member.types.forEach((part) => lineage.add(part));
    else if (objectFlagsOf(target) & (ts.ObjectFlags.ClassOrInterface | ts.ObjectFlags.Tuple)) {
      checker.getBaseTypes(target as ts.InterfaceType).forEach((base) => lineage.add(base));
    }
  }
  return [...lineage];
}

/** A type that is no union is its own only member. */
export function membersOf(type: ts.Type): readonly ts.Type[] {
  return type.isUnion() ? type.types : [type];
}

export function isOptional(property: ts.Symbol): boolean {
  return (property.flags & ts.SymbolFlags.Optional) !== 0;
}

export function isKeyedBySymbol(property: ts.Symbol): boolean {
  // The checker escapes a written name that starts with `__`, so this prefix is its own.
  return (property.escapedName as string).startsWith('__@');
}

export function isNonPublic(property: ts.Symbol): boolean {
  return (property.declarations ?? []).some((declaration) => {
    // A private setter does not hide its getter.
    if (ts.isSetAccessor(declaration) && property.flags & ts.SymbolFlags.GetAccessor) return false;
    const name = ts.getNameOfDeclaration(declaration);
    const modifiers = ts.getCombinedModifierFlags(declaration);
    return (
      (name !== undefined && ts.isPrivateIdentifier(name)) ||
      (modifiers & ts.ModifierFlags.NonPublicAccessibilityModifier) !== 0
    );
  });
}

/** Declared with no run-time value of its own in this file. */
export function isAmbient(declaration: ts.Declaration): boolean {
  const hasDeclare = (node: ts.Node): boolean =>
    (ts.getCombinedModifierFlags(node as ts.Declaration) & ts.ModifierFlags.Ambient) !== 0;
  return (
    declaration.getSourceFile().isDeclarationFile ||
    ts.findAncestor(declaration, hasDeclare) !== undefined
  );
}

/** The member's name as it was written, brackets and all. */
export function writtenName(property: ts.Symbol): string {
  const name = ts.getNameOfDeclaration(property.declarations?.[0]);
  if (!isKeyedBySymbol(property)) return property.name;
  return name?.getText() ?? `[${property.name.split('@')[1]}]`;
}

/** For a message: the installed package that holds `node`. */
export function packageNameOf(node: ts.Node): string {
  const inside = node.getSourceFile().fileName.split('/node_modules/').at(-1) ?? '';
  const name = /^(?:@[^/]+\/)?[^/]+/.exec(inside)?.[0];
  return name === 'typescript' ? 'the standard library' : `the package ${name}`;
}

export function callSignaturesOf(
  checker: ts.TypeChecker,
  member: ts.Symbol,
): readonly ts.Signature[] {
  return checker.getNonNullableType(checker.getTypeOfSymbol(member)).getCallSignatures();
}

/** Spreads into a model node: `{ doc }`, or nothing. */
export function docOf(checker: ts.TypeChecker, symbol: ts.Symbol | undefined): { doc?: string } {
  const text = ts.displayPartsToString(symbol?.getDocumentationComment(checker));
  const doc = text.replace(/\r\n?/g, '\n').trim();
  return doc ? { doc } : {};
}

/** Printing is slow, and the contracts of one run share many types. */
const displays = new WeakMap<ts.Type, string>();

/** A type as a user would write it, with no path of this machine. */
export function displayOf(checker: ts.TypeChecker, type: ts.Type): string {
  const display =
    displays.get(type) ??
    checker
      .typeToString(type, undefined, ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope)
      .replace(/import\("[^"]*"[^)]*\)\.?/g, '')
      .replaceAll('; }', ' }');
  displays.set(type, display);
  return display;
}
