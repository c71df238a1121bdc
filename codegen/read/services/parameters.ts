import { ts } from 'ts-morph';
import type { Param } from '../../model.js';
import type { TypeSite } from '../types/site.js';
import type { Context } from './context.js';

export function readParameters(
  { checker, project, types }: Context,
  signature: ts.Signature,
  siteOf: (path: string) => TypeSite,
): Param[] {
  const taken = new Set(signature.parameters.map((parameter) => parameter.name));
  return signature.parameters.map((parameter, position): Param => {
    const declaration = parameter.declarations?.find(ts.isParameter);
    let { name } = parameter;
    if (declaration && !ts.isIdentifier(declaration.name)) {
      for (name = `arg${position}`; taken.has(name);) name += '_';
    }
    const site = siteOf(name);
    const declared = checker.getTypeOfSymbol(parameter);

    if (declaration?.dotDotDotToken) {
      const type = types.readDeclared(declared, declaration, site);
      if (type.kind === 'unknown') {
        return { name, presence: 'rest', type: { kind: 'array', element: type } };
      }
      if (type.kind !== 'array' && type.kind !== 'tuple' && type.kind !== 'never') {
        const message = 'a rest parameter must be one array or tuple, written in place';
        const hint = 'Take one ordinary parameter of this type instead.';
        types.refuse(site, { message, hint }, project.userDeclarationOf(parameter));
      }
      return { name, presence: 'rest', type };
    }
    if (declaration && checker.isOptionalParameter(declaration)) {
      const type = types.readDeclared(types.withUndefined(declared), declaration, site);
      return { name, presence: 'optional', type };
    }
    return { name, presence: 'required', type: types.readDeclared(declared, declaration, site) };
  });
}
