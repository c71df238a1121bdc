import path from 'node:path';
import { ts } from 'ts-morph';
import type { Contract } from '../../model.js';
import { ancestorsOf } from '../../paths.js';
import type { Project } from './project.js';

type ImportEnding = Contract['importEnding'];

/** The ending that both compiles and runs in the stub of `file`. Undefined if nothing tells. */
export function importEndingOf(project: Project, file: ts.SourceFile): ImportEnding | undefined {
  const { options } = project.config;
  if (options.allowImportingTsExtensions || options.rewriteRelativeImportExtensions) return 'ts';
  const written = endingWrittenIn(project, file);
  if (project.config.file === undefined) return written ?? (isForDeno(file) ? 'ts' : undefined);

  // `.js` fails where sources are loaded as they are: ts-node, Jest and webpack look for that file.
  if (!isEsModuleInNode(project, file)) return 'none';
  if (followsNodeRules(options)) return 'js';
  // The compiler allows both here, so it depends on whether Node or a bundler loads the result.
  const isBundled =
    options.module === ts.ModuleKind.Preserve ||
    (options.moduleResolution === ts.ModuleResolutionKind.Bundler && options.noEmit === true);
  return written ?? (isBundled ? 'none' : 'js');
}

function isForDeno({ fileName }: ts.SourceFile): boolean {
  return ancestorsOf(path.dirname(fileName)).some((folder) =>
    ['deno.json', 'deno.jsonc'].some((name) => ts.sys.fileExists(path.join(folder, name))),
  );
}

function endingWrittenIn(project: Project, file: ts.SourceFile): ImportEnding | undefined {
  const relative = project
    .importsOf(file)
    .map(({ specifier }) => specifier.text)
    .find((text) => ts.isExternalModuleNameRelative(text) && !text.endsWith('.json'));
  if (relative === undefined) return undefined;
  if (/\.[cm]?jsx?$/.test(relative)) return 'js';
  return /\.[cm]?tsx?$/.test(relative) ? 'ts' : 'none';
}

function isEsModuleInNode({ host }: Project, file: ts.SourceFile): boolean {
  const asNode = { moduleResolution: ts.ModuleResolutionKind.NodeNext };
  const format = ts.getImpliedNodeFormatForFile(file.fileName, undefined, host, asNode);
  return format === ts.ModuleKind.ESNext;
}

function followsNodeRules({ module = ts.ModuleKind.None }: ts.CompilerOptions): boolean {
  return module >= ts.ModuleKind.Node16 && module <= ts.ModuleKind.NodeNext;
}
