// Declarations may describe code that does not exist. A stub that imported it would compile, and not load.

import { isBuiltin } from 'node:module';
import path from 'node:path';
import { ts } from 'ts-morph';
import { ancestorsOf, isInNodeModules } from '../../paths.js';
import { namesCode } from './package-boundary.js';
import type { Project } from './project.js';

/** Code that may export names which it does not spell out. */
const PASSES_ON = /\brequire\s*\(|\bexport\s*\*|\bmodule\.exports\s*=\s*[^\s{]/;

/** Whether a source file, or the JavaScript beside a declaration file, may export `name`. */
export function fileMayExport(project: Project, file: ts.SourceFile, name: string): boolean {
  if (!file.isDeclarationFile) return true;
  const script = file.fileName.replace(/\.d\.([cm]?)ts$/, '.$1js');
  return [script, `${script}x`].some((each) => scriptMayExport(project, each, name));
}

/** `module` is what the compiler found for `specifier`, where the user's code imports it. */
export function packageMayExport(
  project: Project,
  specifier: ts.StringLiteralLike,
  module: ts.Symbol,
  name: string,
): boolean {
  const files = (module.declarations ?? []).map((node) => node.getSourceFile());
  const isSource = module.declarations?.some(
    (node) => ts.isSourceFile(node) && !node.isDeclarationFile,
  );
  if (isSource || isBuiltin(specifier.text) || specifier.text.includes(':')) return true;

  const importer = specifier.getSourceFile().fileName;
  const scripts = scriptsOf(project, specifier.text, importer);
  if (scripts.length > 0) return scripts.some((script) => scriptMayExport(project, script, name));
  // A package of the workspace need not be built yet.
  return files.some(({ fileName }) => {
    if (isInNodeModules(fileName) || !module.declarations?.some(ts.isSourceFile)) return false;
    const folder = ancestorsOf(path.dirname(fileName)).find((each) =>
      project.host.fileExists(path.join(each, 'package.json')),
    );
    return folder !== undefined && namesCode(folder);
  });
}

/** What Node or a bundler would load, by `import` or by `require`. */
function scriptsOf({ host, config }: Project, specifier: string, importer: string): string[] {
  const options: ts.CompilerOptions = {
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    customConditions: ['node', ...(config.options.customConditions ?? [])],
    allowJs: true,
    noDtsResolution: true,
  };
  return ([ts.ModuleKind.ESNext, ts.ModuleKind.CommonJS] as const).flatMap(
    (mode) =>
      ts.resolveModuleName(specifier, importer, options, host, undefined, undefined, mode)
        .resolvedModule?.resolvedFileName ?? [],
  );
}

function scriptMayExport({ host }: Project, script: string, name: string): boolean {
  const text = host.readFile(script);
  if (text === undefined) return false;
  const isCommonJsDefault = name === 'default' && /\bexports\b/.test(text);
  return text.includes(name) || isCommonJsDefault || PASSES_ON.test(text);
}
