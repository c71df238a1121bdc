// The way out of a refusal depends on who can edit the declaration that it is about.

import { ts } from 'ts-morph';
import type { ProblemText } from '../problems.js';
import type { Project } from '../project/project.js';
import { isKeyedBySymbol, objectFlagsOf, packageNameOf } from '../symbols.js';
import { extendsError } from './errors.js';
import type { PackageEntry, TypeSite } from './site.js';

/** Its `hint` is for a declaration of the user's. */
export interface Refusal extends ProblemText {
  /** A way out that leaves the declaration as it is. */
  readonly anywhere?: string | undefined;
  /** The values may well be plain data, and only the type cannot be checked. */
  readonly isOnlyUncheckable?: true;
}

interface Naming {
  readonly project: Project;
  display(type: ts.Type): string;
}

export function withWayOut(reader: Naming, site: TypeSite, refusal: Refusal): ProblemText {
  const isEditable = !site.entry && reader.project.isUserFile(site.declaration.getSourceFile());
  const hints = isEditable
    ? [refusal.hint, refusal.anywhere]
    : [wayAroundPackage(reader, site), refusal.anywhere];
  if (refusal.isOnlyUncheckable) {
    hints.push('To send it without a check, mark your field or method /** @unchecked */.');
  }
  return { message: refusal.message, hint: hints.filter(Boolean).join(' ') };
}

/** The `entry` of a site one step into `owner`: a `field`, or else an index signature. */
export function entryThrough(
  project: Project,
  { entry }: TypeSite,
  owner: ts.Type,
  declaration: ts.Node | undefined,
  field?: ts.Symbol,
): PackageEntry | undefined {
  if (!declaration) return entry;
  if (!project.isUserFile(declaration.getSourceFile())) {
    return entry ?? { type: owner, field, at: declaration };
  }
  // TypeORM's `FindOptionsWhere<User>` keeps the user's declarations, but gives them other types.
  const mapping =
    objectFlagsOf(owner) & ts.ObjectFlags.Mapped ? owner.symbol.declarations?.[0] : undefined;
  const file = mapping?.getSourceFile();
  if (!field || !mapping || !file || project.isUserFile(file) || project.isPlatformFile(file))
    return undefined;
  const { checker } = project;
  const [written, given] = [checker.getTypeAtLocation(declaration), checker.getTypeOfSymbol(field)];
  if (checker.getNonNullableType(written) === checker.getNonNullableType(given)) return undefined;
  return entry ?? { type: owner, at: mapping };
}

/** For a member that a service inherits from a package. */
export function wayAroundMethod(declaration: ts.Node): string {
  const member = ts.findAncestor(declaration, (node) => isOwner(node.parent));
  const name = member && ts.getNameOfDeclaration(member as ts.Declaration);
  const base = member && ts.getNameOfDeclaration(member.parent as ts.Declaration);
  const key = name && ts.isIdentifier(name) ? `'${name.text}'` : '…';
  return (
    `This comes from ${packageNameOf(declaration)}. Extend Omit<${base?.getText() ?? '…'}, ${key}> ` +
    'instead, and if you need the method, declare it again with types that travel.'
  );
}

function wayAroundPackage(reader: Naming, { entry, declaration }: TypeSite): string {
  if (!entry) return wayAroundMethod(declaration);
  const start = `This comes from ${packageNameOf(entry.at)}.`;
  if (extendsError(reader.project, entry.type)) {
    return `${start} Declare an error class of your own with public fields, and throw that instead.`;
  }
  if (!entry.field || isKeyedBySymbol(entry.field)) {
    return `${start} Declare a type of your own in place of ${reader.display(entry.type)}.`;
  }
  return `${start} Leave it out with Omit<${reader.display(entry.type)}, '${entry.field.name}'>.`;
}

function isOwner(node: ts.Node | undefined): boolean {
  return node !== undefined && (ts.isInterfaceDeclaration(node) || ts.isClassLike(node));
}
