// Which value each parameter of a handler gets, and the pipes that it passes through.

import { ValidationPipe, type Type } from '@nestjs/common';
import type { ContextId } from '@nestjs/core';
import type { MethodDefinition, ParamDefinition } from '../definition.js';
import { defaultLimits } from '../limits.js';
import { isRecord } from '../support/options.js';
import { Walk } from '../values/walk.js';
import type { CallContext } from './context.js';
import { nameOf, type Source } from './enhancers.js';

export interface Pipe {
  transform(value: unknown, metadata: object): unknown;
}

/** What a parameter decorator leaves, under the key `<kind>:<index>`. */
interface Decoration {
  readonly index: number;
  readonly data?: unknown;
  readonly pipes?: readonly unknown[];
  readonly schema?: unknown;
  /** That of a custom decorator. */
  readonly factory?: (data: unknown, context: CallContext) => unknown;
}

interface Parameter extends Partial<Omit<Decoration, 'pipes'>> {
  readonly metatype: unknown;
  readonly ownPipes: readonly Source<Pipe>[];
}

const undeclared: Parameter = { metatype: undefined, ownPipes: [] };

const decorationsKey = '__routeArguments__';
/** `@Body()` and `@Payload()` leave the same mark, and `@Arg()` shares it so that Nest makes its pipes. */
const argumentKind = '3';
/** By Nest's number for each. */
const foreignDecorators = [
  '@Req()',
  '@Res()',
  '@Next()',
  'a key in @Body() or @Payload()',
  '@Query()',
  '@Param()',
  '@Headers() or @Ctx()',
  '@Session()',
  '@UploadedFile()',
  '@UploadedFiles()',
  '@HostParam()',
  '@Ip()',
  '@RawBody()',
];

export function markAsArgument(
  prototype: object,
  method: string,
  index: number,
  pipes: readonly unknown[],
): void {
  const type = prototype.constructor;
  const mark = { [`${argumentKind}:${index}`]: { index, pipes } };
  Reflect.defineMetadata(decorationsKey, { ...decorationsOf(type, method), ...mark }, type, method);
}

/** The call's arguments fill, in order, the parameters that have no custom decorator. */
export class Parameters {
  readonly #method: MethodDefinition;
  readonly #parameters: readonly Parameter[];
  readonly #pipes: readonly Source<Pipe>[];
  readonly #plainCount: number;

  static async of(
    classes: readonly Type[],
    method: MethodDefinition,
    pipes: readonly Source<Pipe>[],
    findPipes: (declared: readonly unknown[]) => Promise<Source<Pipe>[]>,
  ): Promise<Parameters> {
    const typesOf = (type: Type): unknown[] | undefined =>
      Reflect.getMetadata('design:paramtypes', type.prototype as object, method.name) as unknown[];
    const isDecorated = (type: Type): boolean =>
      typesOf(type) !== undefined || Object.keys(decorationsOf(type, method.name)).length > 0;
    const [type = Object] = [...classes.filter(isDecorated), ...classes];
    const decorations = Object.entries(decorationsOf(type, method.name)).map(checked);
    const types = typesOf(type)?.map(forPipes);
    const added = decorations.filter(({ factory }) => factory !== undefined);
    const count = types?.length ?? method.params.length + added.length;
    const end = Math.max(count, ...decorations.map(({ index }) => index + 1));
    const unfilled = [...method.params];
    const parameters: Parameter[] = [];
    for (let index = 0; index < end; index++) {
      const [decoration, another] = decorations.filter((each) => each.index === index);
      if (another) throw new TypeError(`parameter ${index + 1} has two decorators that fill it.`);
      const ownPipes = await findPipes(decoration?.pipes?.filter(Boolean) ?? []);
      const param = decoration?.factory ? undefined : unfilled.shift();
      const metatype = types
        ? types[index]
        : param && typeFromContract(param, [...pipes, ...ownPipes]);
      parameters.push({ ...decoration, metatype, ownPipes });
    }
    refuseIfAmbiguous(parameters, method);
    return new Parameters(method, parameters, pipes);
  }

  private constructor(
    method: MethodDefinition,
    parameters: readonly Parameter[],
    pipes: readonly Source<Pipe>[],
  ) {
    this.#method = method;
    this.#parameters = parameters;
    this.#pipes = pipes;
    this.#plainCount = parameters.filter(({ factory }) => factory === undefined).length;
  }

  get sources(): Source<Pipe>[] {
    return [...this.#pipes, ...this.#parameters.flatMap(({ ownPipes }) => ownPipes)];
  }

  async fill(context: CallContext, scope: ContextId | undefined): Promise<unknown[]> {
    const args = context.switchToRpc().getData();
    const values: unknown[] = [];
    let taken = 0;
    for (const { factory, data, metatype, schema, ownPipes } of this.#covering(args.length)) {
      let value = factory ? await factory(data, context) : args[taken++];
      // The contract has let it be absent, which a ValidationPipe would not.
      const isAbsent = factory === undefined && value === undefined;
      for (const source of isAbsent ? ownPipes : [...this.#pipes, ...ownPipes]) {
        const metadata = { type: factory ? 'custom' : 'body', metatype, data, schema };
        value = await (await source.get(scope)).transform(value, metadata);
      }
      values.push(value);
    }
    while (values.length > args.length && values.at(-1) === undefined) values.pop();
    return values;
  }

  /** The parameters, with a rest parameter once for each of its arguments. */
  #covering(argumentCount: number): readonly Parameter[] {
    const { params } = this.#method;
    const last = this.#parameters.at(-1);
    const isRest = params.at(-1)?.presence === 'rest' && this.#plainCount === params.length;
    if (isRest && last !== undefined && last.factory === undefined) {
      const length = Math.max(0, argumentCount - (params.length - 1));
      return [...this.#parameters.slice(0, -1), ...Array.from({ length }, () => last)];
    }
    const length = Math.max(0, argumentCount - this.#plainCount);
    return [...this.#parameters, ...Array.from({ length }, () => undeclared)];
  }
}

function decorationsOf(type: object, method: string): Record<string, Decoration> {
  return (Reflect.getMetadata(decorationsKey, type, method) as Record<string, Decoration>) ?? {};
}

function checked([key, decoration]: [string, Decoration]): Decoration {
  const [kind] = key.split(':');
  const isArgument = kind === argumentKind && (decoration.data ?? undefined) === undefined;
  if (isArgument || decoration.factory !== undefined) return decoration;
  const name = foreignDecorators[Number(kind)] ?? 'a decorator of another transport';
  throw new TypeError(
    `parameter ${decoration.index + 1} has ${name}, which a call cannot fill. Use @Arg(), currentCall() or createParamDecorator().`,
  );
}

/** A custom parameter might stand in an argument's place or beside it, and only the count can tell. */
function refuseIfAmbiguous(parameters: readonly Parameter[], method: MethodDefinition): void {
  const plain = parameters.filter(({ factory }) => factory === undefined);
  const isShifted = plain.some((parameter, index) => parameter !== parameters[index]);
  if (!isShifted || plain.length >= method.params.length) return;
  throw new TypeError(
    `it is unclear which of its parameters take the arguments of ${method.signature}. Declare them all, or put those with custom decorators last.`,
  );
}

/** A ValidationPipe takes any built-in class but these for a DTO, and would empty a `Map`. */
function forPipes(type: unknown): unknown {
  const known: unknown[] = [String, Number, Boolean, Array, Date, Buffer];
  const isBuiltIn = typeof type === 'function' && Reflect.get(globalThis, type.name) === type;
  return isBuiltIn && !known.includes(type) ? Object : type;
}

/** TypeScript records no types for a method without decorators. A contract may name the class itself. */
function typeFromContract(param: ParamDefinition, pipes: readonly Source<Pipe>[]): unknown {
  const type = pipes.length > 0 ? classOf(param) : undefined;
  const reader = pipes.find(({ sample }) => readsTypes(sample));
  if (type !== Object || reader === undefined) return type;
  throw new TypeError(
    `${reader.sample ? nameOf(reader.sample) : 'a pipe'} cannot see the class of its parameter "${param.name}", since TypeScript records types only where there is a decorator, and with emitDecoratorMetadata. Put @Arg() before the parameter.`,
  );
}

function readsTypes(pipe: object | undefined): boolean {
  if (pipe instanceof ValidationPipe) return !Reflect.get(pipe, 'expectedType');
  return pipe === undefined || /\bmetatype\b/.test(String(Reflect.get(pipe, 'transform')));
}

/** What its decoder makes of an empty object: a data class, `Object`, or nothing if it takes none. */
function classOf({ decode, presence }: ParamDefinition): unknown {
  const decoded = decode(presence === 'rest' ? [{}] : {}, new Walk(defaultLimits), '');
  const value: unknown = Array.isArray(decoded) ? decoded[0] : decoded;
  return isRecord(value) ? value.constructor : undefined;
}
