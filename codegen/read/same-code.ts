import { ts } from 'ts-morph';

/** Whether two modules differ only as a formatter makes them: in layout, quotes, line comments and the order of imports. */
export function isSameCode(one: string, other: string): boolean {
  return one === other || outline(one) === outline(other);
}

function outline(text: string): string {
  const file = ts.createSourceFile('stub.ts', text, ts.ScriptTarget.Latest, true);
  const imports = file.statements.filter(ts.isImportDeclaration).flatMap(importsOf).sort();
  const others = file.statements.filter((each) => !ts.isImportDeclaration(each));
  // The parser makes up what is missing, such as the last brace of a file that was cut short.
  const { parseDiagnostics = [] } = file as { parseDiagnostics?: readonly unknown[] };
  return JSON.stringify([parseDiagnostics.length, imports, others.map(docOf), others.map(shapeOf)]);
}

function importsOf({ importClause, moduleSpecifier }: ts.ImportDeclaration): string[] {
  const bindings = importClause?.namedBindings;
  const from = shapeOf(moduleSpecifier);
  if (!bindings || !ts.isNamedImports(bindings)) return [JSON.stringify(from)];
  return bindings.elements.map((each) => {
    const { name, propertyName = name } = each;
    return JSON.stringify([
      from,
      propertyName.text,
      name.text,
      ts.isTypeOnlyImportDeclaration(each),
    ]);
  });
}

function docOf(statement: ts.Statement): string[] {
  return ts.getJSDocCommentsAndTags(statement).map((doc) => doc.getText().replace(/[\s*]+/g, ' '));
}

function shapeOf(node: ts.Node): unknown {
  if (ts.isParenthesizedExpression(node)) return shapeOf(node.expression);
  if (ts.isParenthesizedTypeNode(node)) return shapeOf(node.type);
  if (ts.isMemberName(node) || ts.isLiteralExpression(node) || ts.isTemplateLiteralToken(node)) {
    const isKey =
      (ts.isPropertyAssignment(node.parent) || ts.isPropertySignature(node.parent)) &&
      node.parent.name === node;
    return isKey ? node.text : [node.kind, node.text];
  }
  const parts: unknown[] = [node.kind, 'operator' in node && node.operator];
  node.forEachChild((child) => void parts.push(shapeOf(child)));
  return parts;
}
