import type { IncomingCall } from '../../execution/incoming-call.js';
import type { Timing } from '../../execution/task.js';
import type { Delivery } from '../../listener/delivery.js';
import type { RequestTarget } from '../request-task.js';
import { exceedsBytes } from '../wire/json.js';
import { canReplyTo, isDirectReply, replyPublication } from '../wire/reply-address.js';
import { readRequests, type ParsedRequest } from '../wire/request.js';
import { currentTurn, Pace } from './pace.js';
import { handedBackResponse, maxPackBytes, packMeta, packType, withPackable } from './wire.js';

/** If the calls turn out slow, no more than these are stuck with one node. */
const maxAtOnce = 8;
const patienceMs = 2;
const maxWaitMs = 10;

interface PackedCall {
  readonly request: ParsedRequest;
  readonly index: number | undefined;
  readonly call: IncomingCall;
}

/** Runs one call like any other, and tells `run` of its turn and its end. */
type RunCall = (request: ParsedRequest, delivery: Delivery, index: number, run: PackRun) => void;

/** All that a node does about packs: it finds out which methods are quick, and answers packs of them. */
export class PackServer {
  readonly target: RequestTarget;
  readonly runCall: RunCall;
  /** With one slot, calls run in the order made, which handing some back would upset. */
  readonly keepsOrder: boolean;
  readonly #paces: ReadonlyMap<string, Pace>;

  constructor(target: RequestTarget, concurrency: number, runCall: RunCall) {
    this.target = target;
    this.runCall = runCall;
    this.keepsOrder = concurrency === 1;
    const packable = target.dispatcher
      .implemented()
      .filter((each) => !each.kind && !each.atMostOnce);
    this.#paces = new Map(packable.map(({ name }) => [name, new Pace()]));
  }

  /** False if the message is no pack, or one that has to be answered as a plain JSON-RPC batch. */
  serve(delivery: Delivery): boolean {
    const { content, properties } = delivery.message;
    if (properties.type !== packType || !this.#takesPacksOf(delivery)) return false;
    const requests = readRequests(content, this.target.endpoint.limits, packMeta);
    if (Array.isArray(requests)) new PackRun(requests, delivery, this).start();
    return Array.isArray(requests);
  }

  /** For a call that came alone: what adds to its response that the next may come in packs, if so. */
  invitationFor(
    request: ParsedRequest,
    delivery: Delivery,
  ): ((response: string, call: IncomingCall, timing: Timing) => string) | undefined {
    const pace = this.paceOf(request);
    if (pace === undefined || this.keepsOrder) return undefined;
    const turn = currentTurn();
    return (response, call, timing) => {
      // A refusal says nothing of the handler.
      if (call.started) pace.record(timing, turn);
      const isOurs = 'meta' in request && request.meta !== undefined;
      const invites = isOurs && pace.quick && response.length < maxPackBytes / 4;
      return invites && this.#takesPacksOf(delivery) ? withPackable(response, true) : response;
    };
  }

  /** Undefined for a request that never shares a message. */
  paceOf(request: ParsedRequest): Pace | undefined {
    return 'method' in request ? this.#paces.get(request.method) : undefined;
  }

  #takesPacksOf({ message: { properties } }: Delivery): boolean {
    const isOurs = canReplyTo(properties) && !isDirectReply(properties.replyTo ?? '');
    return isOurs && this.target.endpoint.limits.maxMessageBytes >= maxPackBytes;
  }
}

/**
 * Answers a pack. Replies go out as they are ready, and calls that cannot start promptly go back
 * to the caller, for any node to take.
 */
class PackRun {
  readonly #requests: readonly ParsedRequest[];
  readonly #delivery: Delivery;
  readonly #server: PackServer;
  /** By index, the pace of each call that has started, and the turn that it started in. */
  readonly #paces: (Pace | undefined)[] = [];
  readonly #turns: number[] = [];
  #next = 0;
  #active = 0;
  #awaitsSlot = false;
  #advancing = false;
  #isOver = false;
  #unsent: string[] = [];
  #unsentBytes = 0;
  #flushing: NodeJS.Immediate | undefined;
  #patience: NodeJS.Timeout | undefined;

  constructor(requests: readonly ParsedRequest[], delivery: Delivery, server: PackServer) {
    this.#requests = requests;
    this.#delivery = delivery;
    this.#server = server;
  }

  start(): void {
    // Only the caller knows which of its calls were answered the first time.
    if (this.#delivery.message.fields.redelivered) this.#handBackRest(true);
    this.#advance();
  }

  mayStart({ request, index }: PackedCall): boolean {
    const { keepsOrder, target } = this.#server;
    const pace = this.#server.paceOf(request);
    // The first always runs, or a method that became quick again would never get to show it.
    const isSlow = index !== 0 && !keepsOrder && pace?.slow !== false;
    // One that this node does not know can be left to another only if it is sent alone.
    const isRefused =
      'method' in request && (isSlow || (!pace && !target.dispatcher.implements(request.method)));
    if (index !== this.#next || isRefused) return false;
    this.#awaitsSlot = false;
    this.#paces[this.#next++] = pace;
    this.#turns[index] = currentTurn();
    this.#active++;
    this.#advance();
    return true;
  }

  /** `response` is undefined if it did not run. */
  ended(response: string | undefined, task: PackedCall, _outcome: unknown, timing: Timing): void {
    const { request, index = 0, call } = task;
    if (response !== undefined) {
      const pace = this.#paces[index];
      this.#active--;
      if (call.started) pace?.record(timing, this.#turns[index] ?? 0);
      this.#answered(request, response, this.#server.keepsOrder || pace?.slow === true);
    } else if (index === this.#next) {
      this.#awaitsSlot = false;
      this.#next++;
      this.#add(handedBackResponse(request.idJson ?? 'null', false));
    }
    this.#advance();
  }

  get #hasUnstarted(): boolean {
    return this.#next < this.#requests.length;
  }

  #advance(): void {
    if (this.#advancing || this.#isOver) return;
    this.#advancing = true;
    while (this.#hasUnstarted && this.#active < maxAtOnce && !this.#awaitsSlot) this.#runNext();
    this.#advancing = false;
    if (this.#hasUnstarted || this.#active > 0) {
      this.#flushing ??= setImmediate(this.#onTurnEnd);
      return;
    }
    this.#isOver = true;
    clearImmediate(this.#flushing);
    clearTimeout(this.#patience);
    this.#flush();
    this.#delivery.handled();
  }

  #runNext(): void {
    this.#awaitsSlot = true;
    this.#server.runCall(
      this.#requests[this.#next] as ParsedRequest,
      this.#delivery,
      this.#next,
      this,
    );
  }

  #answered(request: ParsedRequest, response: string, endsPacking: boolean): void {
    if (request.idJson === undefined) return;
    if ('id' in request && exceedsBytes(response, maxPackBytes - 100)) {
      // As an ordinary reply, so that a limit on size fails only its call.
      this.#reply(response, String(request.id));
    } else {
      this.#add(endsPacking ? withPackable(response, false) : response);
    }
  }

  readonly #onTurnEnd = (): void => {
    this.#flushing = undefined;
    this.#flush();
    if (this.#hasUnstarted && !this.#server.keepsOrder)
      this.#patience ??= setTimeout(this.#checkProgress, patienceMs, this.#next);
  };

  readonly #checkProgress = (nextBefore: number): void => {
    const waitedMs = performance.now() - this.#delivery.receivedAt;
    if (this.#next > nextBefore && waitedMs < maxWaitMs) {
      this.#patience = setTimeout(this.#checkProgress, patienceMs, this.#next);
      return;
    }
    this.#handBackRest(false);
    this.#advance();
  };

  #handBackRest(mayHaveRun: boolean): void {
    for (const { idJson = 'null' } of this.#requests.slice(this.#next)) {
      this.#add(handedBackResponse(idJson, mayHaveRun));
    }
    this.#next = this.#requests.length;
  }

  #add(text: string): void {
    // No character takes more than three bytes, which for a short text is near enough.
    const bytes = (text.length < 200 ? 3 * text.length : Buffer.byteLength(text)) + 1;
    if (this.#unsentBytes + bytes >= maxPackBytes) this.#flush();
    this.#unsent.push(text);
    this.#unsentBytes += bytes;
  }

  #flush(): void {
    if (this.#unsent.length === 0) return;
    this.#reply(`[${this.#unsent.join(',')}]`);
    this.#unsent = [];
    this.#unsentBytes = 0;
  }

  #reply(text: string, ownId?: string): void {
    const { replyTo, correlationId } = this.#delivery.message.properties;
    const address = { replyTo, correlationId: ownId ?? correlationId };
    if (canReplyTo(address)) this.#delivery.reply(replyPublication(address, text));
  }
}
