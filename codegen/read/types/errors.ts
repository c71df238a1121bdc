import type { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import { lineageOf } from '../symbols.js';

export function extendsError(project: Project, type: ts.Type): boolean {
  return lineageOf(project.checker, type).some(
    (base) => base.getSymbol()?.name === 'Error' && project.isPlatformSymbol(base.symbol),
  );
}
