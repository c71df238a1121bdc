import type { MethodDefinition } from '../definition.js';
import type { Endpoint } from '../endpoint.js';
import { IncomingCall } from '../execution/incoming-call.js';
import { textHeaders } from '../execution/message-call.js';
import { Unprocessable, type Recorder, type Task, type Timing } from '../execution/task.js';
import type { Delivery } from '../listener/delivery.js';
import type { Failure, Outcome, Retries } from '../listener/retries.js';
import { quote } from '../support/logger.js';
import type { RpcErrorCode } from '../support/rpc-error.js';
import { ValueError } from '../values/convert.js';
import type { Dispatcher, Handler } from './dispatcher.js';
import { canonicalJson, goesByCorrelationId, idempotencyKeyOf } from './recorder.js';
import { decodeWithUpload, UploadArgument } from './upload-argument.js';
import { decodeArguments } from './wire/arguments.js';
import { declarationOf } from './wire/declared-errors.js';
import { resolveOverload } from './wire/overloads.js';
import { codeOf } from './wire/refused-values.js';
import type { ParsedRequest, Request } from './wire/request.js';
import type { ErrorDetails } from './wire/response.js';

/** What serves the requests of one listener. */
export interface RequestTarget {
  readonly endpoint: Endpoint;
  /** Its name on the broker. */
  readonly service: string;
  readonly dispatcher: Dispatcher;
}

/** A request that fails with a code of the protocol's, and not by its handler's doing. */
export class RequestError extends Unprocessable {
  readonly details: Omit<ErrorDetails, 'mayHaveRun'>;

  constructor(code: RpcErrorCode, message: string, number?: number, reason?: Failure['reason']) {
    const isUndecodable = code === 'invalid_argument' || code === 'too_large';
    super(`${code}: ${message}`, reason ?? (isUndecodable ? 'undecodable' : 'failed'));
    this.details = { code, message, number };
  }
}

/** Turns a JSON-RPC request into a call of its handler. */
export abstract class RequestTask<Target extends RequestTarget = RequestTarget> implements Task {
  readonly call: IncomingCall;
  readonly delivery: Delivery;
  readonly request: ParsedRequest;
  /** The request's place in a JSON-RPC batch. */
  readonly index: number | undefined;
  protected readonly target: Target;
  protected method: MethodDefinition | undefined;
  #handler: Handler | undefined;

  constructor(target: Target, request: ParsedRequest, delivery: Delivery, index?: number) {
    this.target = target;
    this.request = request;
    this.index = index;
    this.delivery = delivery;
    this.method = 'method' in request ? target.dispatcher.methodOf(request.method) : undefined;
    const kind = this.method?.kind ?? 'call';
    this.call = requestCall('method' in request ? request : unreadable, delivery, {
      service: target.service,
      kind,
      index,
    });
  }

  /** Whether a copy at the back of its queue could stand in for it. */
  get isMovable(): boolean {
    const { request, call, method, index, delivery } = this;
    const isAtMostOnce = method?.atMostOnce || ('meta' in request && request.meta?.atMostOnce);
    return index === undefined && delivery.role === 'main' && !call.redelivered && !isAtMostOnce;
  }

  around(handle: () => unknown): unknown {
    this.readRequest();
    return handle();
  }

  handler(): unknown {
    return this.#handler?.apply(this.target.dispatcher.implementation, this.call.args);
  }

  recorder(): Recorder | undefined {
    const { request, method, delivery } = this;
    // Items can be neither compared with an earlier call's nor sent again.
    if ('problem' in request || method?.kind === 'stream' || method?.upload) return undefined;
    const isKeyShared = goesByCorrelationId(request, delivery);
    return {
      isKeyShared,
      input: canonicalJson(isKeyShared ? [request.idJson, request.params] : request.params),
      refusal: (problem) => new RequestError('invalid_argument', problem, undefined, 'refused'),
    };
  }

  declaredNameOf(error: unknown): string | undefined {
    return this.method && declarationOf(this.method, error)?.name;
  }

  abstract end(outcome: Outcome, timing: Timing): void;

  /** Finds the handler and reads the arguments, or throws why the request cannot be served. */
  protected readRequest(live?: UploadArgument): void {
    const { request, method, call } = this;
    const { dispatcher, endpoint } = this.target;
    if ('problem' in request) {
      const { code, message, number } = request.problem;
      throw new RequestError(code, message, number);
    }
    this.#handler = dispatcher.handlerOf(method);
    if (method === undefined || this.#handler === undefined) throw this.unimplemented();
    if (call.redelivered && (method.atMostOnce || request.meta?.atMostOnce)) {
      const problem =
        'a node or a connection failed while it had this @atMostOnce call, so it was not run again. Find out whether it took effect before you repeat it.';
      throw new RequestError('outcome_unknown', problem);
    }
    try {
      const strict = request.meta === undefined;
      call.args = method.upload
        ? decodeWithUpload(method, request.params, { strict, live }, endpoint.limits)
        : decodeArguments(method, request.params, strict, endpoint.limits);
      if (method.overloads) this.method = resolveOverload(method, call.args, endpoint.limits);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new RequestError(codeOf(error, 'invalid_argument'), `${error.message}.`);
    }
    if (method.upload)
      this.#handler = UploadArgument.guarding(this.#handler, call.args[method.upload.position]);
  }

  protected unimplemented(kind = 'method'): RequestError {
    const problem =
      `node ${this.target.endpoint.name} has no ${kind} ${quote(this.call.method)}. ` +
      'Check the name, or deploy a node built from the same contract.';
    return new RequestError('unimplemented', problem);
  }
}

/** A one-way call or an event. */
export class NotificationTask extends RequestTask {
  readonly #retries: Retries;

  constructor(target: RequestTarget, request: ParsedRequest, delivery: Delivery, retries: Retries) {
    super(target, request, delivery);
    this.#retries = retries;
  }

  end(outcome: Outcome): void {
    this.#retries.settle(this.delivery, outcome);
  }
}

const unreadable: Request = {
  idJson: undefined,
  id: null,
  method: '',
  params: [],
  meta: undefined,
};

/** A plain JSON-RPC client has no `meta`, so its AMQP properties say what they can. */
export function requestCall(
  request: Request,
  delivery: Delivery,
  where: { service: string; kind: IncomingCall['kind']; index?: number | undefined },
): IncomingCall {
  const { meta, method, id } = request;
  const { message, receivedAt } = delivery;
  const { properties } = message;
  // A node that passes a call on takes its time off the expiration.
  const deadline = Math.min(receivedAt + (meta?.timeoutMs ?? Infinity), delivery.expiresAt);
  const call = new IncomingCall(
    {
      side: 'server',
      kind: where.kind,
      id: meta && typeof id === 'string' ? id : foreignId(request, delivery, where.index),
      idempotencyKey: idempotencyKeyOf(request, delivery, where.index),
      service: where.service,
      method,
      caller: properties.appId,
      userId: properties.userId,
      redelivered: message.fields.redelivered || meta?.redelivered === true,
      headers: meta ? (meta.headers ?? {}) : textHeaders(properties.headers),
    },
    // The timeout of a stream or an upload is for each step, and its caller keeps that time.
    meta?.stream || meta?.upload ? Infinity : deadline,
  );
  call.transactionDepth = meta?.transactions ?? 0;
  return call;
}

/** JSON-RPC ids tend to be 1, 2, 3 from every client, so the message's own ids come first. */
function foreignId({ id }: Request, delivery: Delivery, index: number | undefined): string {
  const { messageId, correlationId } = delivery.message.properties;
  const own = messageId || correlationId;
  if (!own && (typeof id === 'string' || typeof id === 'number')) return String(id);
  const base = own || delivery.id;
  return index === undefined ? base : `${base}#${index}`;
}
