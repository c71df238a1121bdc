import type { ts } from 'ts-morph';
import type { Report } from '../problems.js';
import type { Project } from '../project/project.js';
import type { TypeReader } from '../types/reader.js';
import type { UnresolvedFinder } from '../unresolved.js';

/** What the parts of one contract are read with. */
export interface Context {
  readonly project: Project;
  readonly checker: ts.TypeChecker;
  readonly types: TypeReader;
  readonly unresolved: UnresolvedFinder;
  readonly report: Report;
}
