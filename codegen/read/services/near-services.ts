import { ts } from 'ts-morph';
import type { Problem } from '../../model.js';
import { shownPath } from '../../paths.js';
import { reportTo } from '../problems.js';
import type { Project } from '../project/project.js';
import { resolveAlias } from '../symbols.js';
import { hasMethods } from './candidates.js';
import { isInternal } from '../tags.js';

/** What may have been meant as a service, in a file that has none. */
export function findNearServices(project: Project, path: string, cwd: string): Problem[] {
  const { checker } = project;
  const file = project.sourceFile(path);
  const problems: Problem[] = [];
  const report = reportTo(problems);
  const looksLikeService = (symbol: ts.Symbol | undefined): boolean =>
    symbol !== undefined &&
    !isInternal(symbol) &&
    hasMethods(project, checker.getDeclaredTypeOfSymbol(symbol));

  for (const statement of file.statements) {
    const isAlias = ts.isTypeAliasDeclaration(statement);
    const isInterface = ts.isInterfaceDeclaration(statement);
    if (!isAlias && !isInterface && !ts.isClassDeclaration(statement)) continue;
    if (!statement.name || !looksLikeService(checker.getSymbolAtLocation(statement.name))) continue;
    const name = statement.name.text;
    const flaw = isInterface ? 'is not exported' : `is a ${isAlias ? 'type alias' : 'class'}`;
    report(statement, {
      message: `No service was found. ${name} has methods, but ${flaw}.`,
      hint: `A service is an exported interface: write "export interface ${name} { … }".`,
    });
  }

  const module = checker.getSymbolAtLocation(file);
  for (const exported of module ? checker.getExportsOfModule(module) : []) {
    const symbol = resolveAlias(checker, exported);
    const home = symbol.declarations?.find(ts.isInterfaceDeclaration)?.getSourceFile();
    if (!home || home === file || !looksLikeService(symbol)) continue;
    const here = exported.declarations?.find((node) => node.getSourceFile() === file);
    report(here ?? { file: path, line: 1, column: 1 }, {
      message: `No service was found. This file only re-exports ${exported.name}.`,
      hint: project.isUserFile(home)
        ? `Generate from the file that declares it: ${shownPath(home.fileName, cwd)}.`
        : `Declare it here: "export interface ${exported.name} extends Imported${exported.name} {}".`,
    });
  }
  return problems;
}
