import { ts } from 'ts-morph';
import type { ElementOutline, Outline, SignatureOutline, TypePath } from '../../outline.js';
import type { Project } from '../project/project.js';
import { elementsOf, fixedLengthOf } from './containers.js';
import type { ListElement } from './containers.js';
import { kindOf, membersOf } from './kinds.js';
import { Stability, stabilityOf } from './stability.js';
import { stepFrom, UNCHECKED } from './values.js';
import type { Place, ValueOutliner } from './values.js';

/** As many as `Overloads` in runtime/support/signature-types.ts can see. */
const MAX_OVERLOADS = 12;

interface Parameter extends ListElement {
  readonly stability: Stability;
}

export function methodOutlineOf(
  values: ValueOutliner,
  types: readonly ts.Type[],
  { path, name }: Pick<Place, 'path' | 'name'>,
  isUnchecked: boolean,
): Outline {
  const { project } = values;
  const { checker } = project;
  const [method, ...more] = membersOf(checker, types).filter(
    (type) => kindOf(checker, type) !== 'nullish',
  );
  if (!method || more.length > 0 || kindOf(checker, method) !== 'function') return UNCHECKED;
  const signatures = method.getCallSignatures().slice(-MAX_OVERLOADS);
  const lists = signatures.map((signature) => parametersOf(project, signature));
  // Such a first overload may be taken for none at all.
  const startsWithRest =
    lists.length > 1 &&
    lists[0]?.[0]?.presence === 'rest' &&
    kindOf(checker, lists[0][0].type) === 'unknown';
  if (startsWithRest || !lists.every((list) => list !== undefined)) return UNCHECKED;

  // An intersection drops the overloads that look alike.
  return values.guarded(method.isIntersection() ? Stability.IfStrict : Stability.Always, () => ({
    kind: 'function',
    overloads: signatures.map((signature, index): SignatureOutline => {
      if (isUnchecked) {
        const params = (lists[index] ?? []).map(({ presence }) => ({ presence, value: UNCHECKED }));
        return { params, result: UNCHECKED };
      }
      const fromLast = signatures.length - 1 - index;
      const at = fromLast === 0 ? [] : [fromLast];
      return {
        params: parameterOutlinesOf(
          values,
          lists[index] ?? [],
          stepFrom(path, 'Arguments', ...at),
          name,
        ),
        result: resultOutlineOf(values, signature, path, at, name),
      };
    }),
  }));
}

/** With a rest parameter spelled out. */
function parametersOf(project: Project, signature: ts.Signature): Parameter[] | undefined {
  const { checker } = project;
  const parameters: Parameter[] = [];
  for (const symbol of signature.parameters) {
    const declaration = symbol.declarations?.find(ts.isParameter);
    if (!declaration) return undefined;
    const type = checker.getTypeOfSymbol(symbol);
    const stability = stabilityOf(project, declaration);
    if (declaration.dotDotDotToken) {
      const isList = !type.isUnion() && kindOf(checker, type) === 'list';
      const isSure =
        stability === Stability.Always || ts.isArrayTypeNode(declaration.type ?? declaration);
      const elements = isList && isSure ? elementsOf(checker, type) : undefined;
      if (!elements) return undefined;
      parameters.push(...elements.map((element) => ({ ...element, stability })));
    } else if (checker.isOptionalParameter(declaration)) {
      parameters.push({ presence: 'optional', type, stability });
    } else {
      // Before a required parameter, one with a default also takes `undefined`.
      parameters.push({
        presence: 'required',
        type,
        stability: declaration.initializer ? Stability.Never : stability,
      });
    }
  }
  return parameters;
}

function parameterOutlinesOf(
  values: ValueOutliner,
  parameters: readonly Parameter[],
  path: TypePath,
  name: string,
): ElementOutline[] {
  const fixed = fixedLengthOf(parameters);
  const unplaced = parameters.slice(fixed).map(({ type }) => type);
  return parameters.map(({ presence, type, stability }, index) => {
    const place =
      index < fixed
        ? { path: stepFrom(path, 'Nth', String(index)), found: [type] }
        : { path: stepFrom(path, 'Element'), found: unplaced };
    const outline = (): Outline =>
      values.outlineOf([type], { ...place, name, depth: 0 }, presence === 'optional');
    return { presence, value: values.guarded(stability, outline) };
  });
}

function resultOutlineOf(
  values: ValueOutliner,
  signature: ts.Signature,
  method: TypePath,
  overload: readonly number[],
  name: string,
): Outline {
  const { project } = values;
  const { checker } = project;
  const returned = checker.getReturnTypeOfSignature(signature);
  const symbol = returned.getSymbol();
  const isPromise = symbol?.name === 'Promise' && project.isPlatformSymbol(symbol);
  // Unwrapped first, so that a type parameter shows as itself.
  const inner = isPromise ? checker.getTypeArguments(returned as ts.TypeReference) : [returned];
  const members = membersOf(checker, inner);
  const types = members.map(
    (type) => (type.getProperty('then') && checker.getAwaitedType(type)) ?? type,
  );
  const isUsual =
    isPromise && overload.length === 0 && types.every((type, index) => type === members[index]);
  const path = isUsual ? stepFrom(method, 'Promised') : stepFrom(method, 'Result', ...overload);
  const value = values.guarded(stabilityOf(project, signature.declaration), () =>
    values.outlineOf(types, { path, found: types, name, depth: 0 }),
  );
  return isPromise ? { kind: 'global', name: 'Promise', args: [value] } : value;
}
