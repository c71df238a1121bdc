import { ts } from 'ts-morph';
import type { Param } from '../../model.js';
import { displayOf } from '../symbols.js';

const printer = ts.createPrinter({ removeComments: true });

/** The method on one line: as written, but with the type arguments of a generic base filled in. */
export function signatureTextOf(
  checker: ts.TypeChecker,
  name: string,
  signature: ts.Signature,
  params: readonly Param[],
): string {
  const textOf = (type: ts.Type, declaration: ts.Node | undefined, isOptional = false): string => {
    const written = (declaration as Partial<ts.ParameterDeclaration> | undefined)?.type;
    const writtenType = written && checker.getTypeFromTypeNode(written);
    const isAsWritten =
      !ts.findAncestor(written, hasTypeParameters) ||
      writtenType === type ||
      (isOptional &&
        writtenType !== undefined &&
        checker.getNonNullableType(writtenType) === checker.getNonNullableType(type));
    if (written && isAsWritten) return printNode(written);
    const text = displayOf(checker, type);
    return isOptional ? text.replace(/ \| undefined$/, '') : text;
  };

  const list = params.map(({ name: parameter, presence }, position) => {
    const symbol = signature.parameters[position];
    const type = symbol ? checker.getTypeOfSymbol(symbol) : checker.getUnknownType();
    const text = textOf(type, symbol?.valueDeclaration, presence === 'optional');
    if (presence === 'rest') return `...${parameter}: ${text}`;
    return `${parameter}${presence === 'optional' ? '?' : ''}: ${text}`;
  });
  const result = textOf(checker.getReturnTypeOfSignature(signature), signature.declaration);
  const typeParameters = signature.declaration?.typeParameters?.map(printNode).join(', ');
  return `${name}${typeParameters ? `<${typeParameters}>` : ''}(${list.join(', ')}): ${result}`;
}

function hasTypeParameters(node: ts.Node): boolean {
  return (node as Partial<ts.InterfaceDeclaration>).typeParameters !== undefined;
}

/** The printer evens out spacing and drops comments, so reformatting a contract changes no stub. */
function printNode(node: ts.Node): string {
  return printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/(?<=\[)[\r\n]\s*|[\r\n]\s*(?=\])/g, '')
    .replace(/\s*[\r\n]\s*/g, ' ')
    .replaceAll('; }', ' }');
}
