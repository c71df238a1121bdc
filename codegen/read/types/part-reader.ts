import type { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import type { TypeOptions } from '../../types.js';
import type { ClassLocator } from '../project/class-locator.js';
import type { Project } from '../project/project.js';
import type { BitFlags } from './bit-flags.js';
import type { Refusal } from './hints.js';
import type { TypeName } from './names.js';
import type { TypeSite } from './site.js';

/** How the code for one family of types reads the types inside them, and refuses what cannot travel. */
export interface PartReader {
  readonly checker: ts.TypeChecker;
  readonly project: Project;
  readonly classes: ClassLocator;
  readonly bitFlags: BitFlags;
  readonly options: TypeOptions;
  /** Collects `emptyTypes` for the contract. */
  readonly emptyTypes: Set<string>;
  read(type: ts.Type, site: TypeSite): Type;
  /** Reads the type of a field, a parameter or a result, which `declaration` declares. */
  readDeclared(type: ts.Type, declaration: ts.Node | undefined, outer: TypeSite): Type;
  /** Adds a named type that is read in a way of its own, once for each `owner`. */
  define(owner: ts.Type, name: TypeName | TypeSite, readBody: () => Type): Type;
  withUndefined(type: ts.Type): ts.Type;
  /** `message` continues a sentence that names the method and the path. */
  refuse(site: TypeSite, refusal: Refusal, at?: ts.Node): Type;
  /** Refuses one member of a union, and gives what stands in for it. */
  refuseMember(type: ts.Type, site: TypeSite, refusal: Refusal): Type;
  /** The named type for an empty member of a union, which is an object with no fields until no member fits. */
  closedEmpty(type: ts.Type, site: TypeSite): Type;
  display(type: ts.Type): string;
}
