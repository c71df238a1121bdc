import { existsSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';

/** The relative imports in `text`. It is parsed, since `preProcessFile` misses `export * as`. */
function importsIn(file, text) {
  const imports = [];
  const visit = (node) => {
    const specifier = specifierOf(node);
    const isRelative = specifier && ts.isStringLiteralLike(specifier) && specifier.text[0] === '.';
    const target = isRelative && sourceOf(file, specifier.text);
    if (target) imports.push({ target, end: specifier.end });
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, text, ts.ScriptTarget.Latest));
  return imports;
}

function specifierOf(node) {
  if (ts.isImportTypeNode(node)) return node.argument.literal;
  const isDynamic =
    ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword;
  return isDynamic ? node.arguments[0] : node.moduleSpecifier;
}

function sourceOf(importer, specifier) {
  const named = path.resolve(path.dirname(importer), specifier);
  return [named.replace(/\.js$/, '.ts'), named].find(
    (file) => /\.[jt]s$/.test(file) && existsSync(file),
  );
}

const known = new Map();

/** An editor keeps ESLint running, so a file that has changed is read again. */
function targetsOf(file) {
  const { mtimeMs } = statSync(file);
  if (known.get(file)?.mtimeMs !== mtimeMs) {
    const imports = importsIn(file, readFileSync(file, 'utf8'));
    known.set(file, { mtimeMs, targets: imports.map(({ target }) => target) });
  }
  return known.get(file).targets;
}

/** The shortest chain of imports that leads from one file to another, both included. */
function chainBetween(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, chain] of chains) {
    if (file === to) return chain;
    for (const target of targetsOf(file)) {
      if (!chains.has(target)) chains.set(target, [...chain, target]);
    }
  }
  return undefined;
}

/** An ESLint rule that reports each import which leads back to its own file. */
export const noImportCircles = {
  meta: { type: 'problem', schema: [], messages: { circle: 'Import circle: {{circle}}' } },
  create: (context) => ({
    Program() {
      const { filename, sourceCode, cwd } = context;
      for (const { target, end } of importsIn(filename, sourceCode.text)) {
        const chain = chainBetween(target, filename);
        if (!chain) continue;
        const files = [filename, ...chain].map((file) => path.relative(cwd, file));
        context.report({
          loc: sourceCode.getLocFromIndex(end),
          messageId: 'circle',
          data: { circle: files.join(' -> ') },
        });
      }
    },
  }),
};
