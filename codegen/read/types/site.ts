import type { ts } from 'ts-morph';

/** Where a type is used. */
export interface TypeSite {
  /** The method and the way from it to here: `Orders.place(lines[].sku)`. */
  readonly method: string;
  readonly path: string;
  /** The nearest declaration in the user's code, which a problem points at. */
  readonly anchor: ts.Node;
  /** The nearest declaration anywhere. */
  readonly declaration: ts.Node;
  /** Where the way here left the user's declarations for a package's. */
  readonly entry?: PackageEntry | undefined;
  /** What an anonymous type here is called: `OrderAddress`. */
  readonly name: string;
  /** The declarations passed since the last type that is not generic. */
  readonly trail: readonly ts.Node[];
}

export interface PackageEntry {
  /** The last type that the user wrote. */
  readonly type: ts.Type;
  /** Its field that leads here, if leaving that out would do. */
  readonly field?: ts.Symbol | undefined;
  /** A declaration in the package. */
  readonly at: ts.Node;
}

export function describeSite({ method, path }: TypeSite): string {
  return `${method}, at ${path}`;
}

/** A step into a container, which has no declaration of its own. */
export function within(site: TypeSite, step: string, nameSuffix: string): TypeSite {
  return { ...site, path: site.path + step, name: site.name + nameSuffix };
}

export function stepTo(key: string): string {
  return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(key)
    ? `.${key}`
    : `[${JSON.stringify(key)}]`;
}
