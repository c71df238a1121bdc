import { ts } from 'ts-morph';
import type { NamedType } from '../../model.js';
import type { Project } from '../project/project.js';
import {
  declaredName,
  displayOf,
  docOf,
  isClassInstance,
  objectFlagsOf,
  resolveAlias,
  writtenName,
} from '../symbols.js';
import { withoutBrands } from './brands.js';
import { isObjectLike } from './parts.js';
import type { TypeSite } from './site.js';

export type TypeName = Omit<NamedType, 'type'>;

const MAX_NAME_LENGTH = 60;
const MAX_OUTLINED = 3;
const MAX_ARGUMENT_DEPTH = 4;

const NAMING_SYMBOLS = ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.Enum;

/** Chooses what a type is called in a stub and in messages. */
export class TypeNames {
  private readonly checker: ts.TypeChecker;
  /** The checker forgets the alias of a computed type, such as `type User = z.infer<…>`. */
  private readonly aliases = new Map<ts.Type, ts.Symbol>();
  /** For a class, the alias that puts a brand on it. */
  private readonly brandedAliases = new Map<ts.Type, ts.Symbol>();

  constructor(private readonly project: Project) {
    this.checker = project.checker;
  }

  noteAliasesIn(node: ts.Node): void {
    if (ts.isTypeLiteralNode(node)) return;
    ts.forEachChild(node, (child) => this.noteAliasesIn(child));
    if (!ts.isTypeReferenceNode(node) || node.typeArguments) return;
    const written = this.checker.getSymbolAtLocation(node.typeName);
    const symbol = written && resolveAlias(this.checker, written);
    const declaration = symbol?.declarations?.find(ts.isTypeAliasDeclaration);
    if (!symbol || !declaration || declaration.typeParameters) return;
    const type = this.checker.getDeclaredTypeOfSymbol(symbol);
    if (this.aliases.has(type)) return;
    this.aliases.set(type, symbol);
    const inner = withoutBrands(this.project, type);
    if (inner !== type && isClassInstance(inner)) this.brandedAliases.set(inner, symbol);
    this.noteAliasesIn(declaration.type);
  }

  hasOwnName(type: ts.Type): boolean {
    return this.aliases.has(type) || namingSymbolOf(type) !== undefined;
  }

  nameOf(type: ts.Type, site: TypeSite): TypeName {
    const plain = this.plainSymbolOf(type);
    if (plain) {
      const name = declaredName(plain);
      return { id: toIdentifier(name), display: name, ...docOf(this.checker, plain) };
    }
    const symbol = namingSymbolOf(type);
    const spelled = this.spell(type, 0);
    const isSpelled = spelled !== undefined && spelled.length <= MAX_NAME_LENGTH;
    const id = toIdentifier(isSpelled ? spelled : site.name);
    const isUsers = this.project.userDeclarationOf(symbol) !== undefined;
    // A package's helper type, with its arguments, means nothing to the contract's reader.
    const text = isSpelled || isUsers || !symbol ? displayOf(this.checker, type) : undefined;
    const isShort = text !== undefined && text.length <= MAX_NAME_LENGTH && !text.includes('...');
    return {
      id,
      display: isShort ? text : this.outline(type, 0),
      ...docOf(this.checker, isUsers ? symbol : undefined),
    };
  }

  /** For a problem's message. */
  displayOf(type: ts.Type): string {
    // A package's class may be known to its users only by an alias, as Stripe's `DecimalImpl` is.
    const isOwnNameKnown = this.project.userDeclarationOf(namingSymbolOf(type)) !== undefined;
    const alias = isOwnNameKnown
      ? undefined
      : (this.aliases.get(type) ?? this.brandedAliases.get(type));
    const text = alias ? declaredName(alias) : displayOf(this.checker, type);
    return text.length <= 2 * MAX_NAME_LENGTH && !text.includes('...')
      ? text
      : this.outline(type, 0);
  }

  /** The start of a type that is too long to show, in words that its source has: `{ id, name, … }`. */
  private outline(type: ts.Type, depth: number): string {
    const plain = this.plainSymbolOf(type);
    if (plain) return declaredName(plain);
    const symbol = namingSymbolOf(type);
    if (symbol && this.project.userDeclarationOf(symbol)) return `${declaredName(symbol)}<…>`;
    const firstOf = (parts: readonly string[], separator: string): string =>
      [...parts.slice(0, MAX_OUTLINED), ...(parts.length > MAX_OUTLINED ? ['…'] : [])].join(
        separator,
      );
    if (type.isUnion() && depth === 0) {
      return firstOf(type.types.map((member) => this.outline(member, 1)).sort(), ' | ');
    }
    if (this.checker.isArrayType(type) || this.checker.isTupleType(type)) return '[…]';
    if (!isObjectLike(type)) return displayOf(this.checker, type);
    if (symbol && !type.aliasSymbol) return `${declaredName(symbol)}<…>`;
    const fields = type.getProperties().map(writtenName);
    return `{ ${firstOf(fields, ', ') || '…'} }`;
  }

  /** The symbol that names `type` with no type arguments. */
  private plainSymbolOf(type: ts.Type): ts.Symbol | undefined {
    const own = isGenericInstance(this.checker, type) ? undefined : namingSymbolOf(type);
    return own ?? this.aliases.get(type);
  }

  /** `PageOfUser` for `Page<User>`. Nothing if a part of the type has no name. */
  private spell(type: ts.Type, depth: number): string | undefined {
    if (depth > MAX_ARGUMENT_DEPTH) return undefined;
    const plain = this.plainSymbolOf(type);
    if (plain) return toPascalCase(declaredName(plain));
    const spellAll = (types: readonly ts.Type[], separator: string): string | undefined => {
      const parts = types.map((part) => this.spell(part, depth + 1));
      return parts.includes(undefined) ? undefined : parts.join(separator);
    };
    const symbol = namingSymbolOf(type);
    if (symbol) {
      const spelled = spellAll(typeArgumentsOf(this.checker, type), 'And');
      return spelled && `${toPascalCase(declaredName(symbol))}Of${spelled}`;
    }
    if (type.flags & ts.TypeFlags.Boolean) return 'Boolean';
    if (type.isUnion()) return spellAll(type.types, 'Or');
    if (type.isIntersection()) return spellAll(type.types, 'And');
    if (type.flags & ts.TypeFlags.Object) return undefined;
    return toPascalCase(displayOf(this.checker, type)) || undefined;
  }
}

export function isGenericInstance(checker: ts.TypeChecker, type: ts.Type): boolean {
  return typeArgumentsOf(checker, type).length > 0;
}

export function toPascalCase(text: string): string {
  return text
    .split(/[^\p{ID_Continue}]|_/u)
    .map((word) => word.replace(/^./u, (first) => first.toUpperCase()))
    .join('');
}

export function toIdentifier(text: string): string {
  const name = toPascalCase(text);
  return /^\p{ID_Start}/u.test(name) ? name : `Type${name}`;
}

function namingSymbolOf(type: ts.Type): ts.Symbol | undefined {
  if (type.aliasSymbol) return type.aliasSymbol;
  const symbol = type.getSymbol();
  return symbol && symbol.flags & NAMING_SYMBOLS ? symbol : undefined;
}

export function typeArgumentsOf(checker: ts.TypeChecker, type: ts.Type): readonly ts.Type[] {
  if (type.aliasSymbol) return type.aliasTypeArguments ?? [];
  if (!(objectFlagsOf(type) & ts.ObjectFlags.Reference)) return [];
  const reference = type as ts.TypeReference;
  // The checker may append the type of `this`.
  return checker.getTypeArguments(reference).slice(0, reference.target.typeParameters?.length ?? 0);
}
