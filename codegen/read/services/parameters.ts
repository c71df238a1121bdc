import { ts } from 'ts-morph';
import type { Param } from '../../model.js';
import type { ProblemText } from '../problems.js';
import { within, type TypeSite } from '../types/site.js';
import type { Context } from './context.js';
import { hasFinalValue, uploadItemOf } from './stream.js';

export function readParameters(
  context: Context,
  signature: ts.Signature,
  siteOf: (path: string) => TypeSite,
): Param[] {
  const { checker, project, types } = context;
  let firstUpload: string | undefined;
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
    const isOptional = declaration !== undefined && checker.isOptionalParameter(declaration);
    const members = (declared.isUnion() ? declared.types : [declared]).filter(
      ({ flags }) => !isOptional || !(flags & ts.TypeFlags.Undefined),
    );
    const stream = members.length === 1 ? members[0] : undefined;
    const item = stream && uploadItemOf(context, stream);
    if (stream && item) {
      const presence = isOptional ? 'optional' : 'required';
      const refusal = uploadRefusal(context, stream, firstUpload);
      firstUpload ??= name;
      if (refusal) {
        const type = types.refuse(site, refusal, project.userDeclarationOf(parameter));
        return { name, presence, type };
      }
      const type = types.readDeclared(item, declaration, within(site, '[]', 'Item'));
      return { name, presence, type, isUpload: true };
    }
    if (isOptional) {
      const type = types.readDeclared(types.withUndefined(declared), declaration, site);
      return { name, presence: 'optional', type };
    }
    return { name, presence: 'required', type: types.readDeclared(declared, declaration, site) };
  });
}

function uploadRefusal(
  context: Context,
  stream: ts.Type,
  earlierUpload: string | undefined,
): ProblemText | undefined {
  if (earlierUpload !== undefined) {
    return {
      message: `a method takes one upload, and ${earlierUpload} is one already`,
      hint: 'Send the items of both in one upload, as a union, or give each a method.',
    };
  }
  if (!hasFinalValue(context, stream)) return undefined;
  return {
    message: "an upload's final value cannot travel",
    hint: 'Yield that value as the last item, and declare the parameter as AsyncIterable<Item>.',
  };
}
