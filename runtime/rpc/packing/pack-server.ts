import type { Executor } from '../../execution/executor.js';
import { neverRan, type Timing } from '../../execution/task.js';
import type { Delivery } from '../../listener/delivery.js';
import type { WorkerContext } from '../../listener/worker.js';
import type { Peers } from '../peers.js';
import { RequestTask } from '../request-task.js';
import { CallTask, type ResponseSink, type ServiceTarget } from '../server/call-task.js';
import { exceedsBytes } from '../wire/json.js';
import { canReplyTo, isDirectReply, replyPublication } from '../wire/reply-address.js';
import { readRequests, type ParsedRequest } from '../wire/request.js';
import { CpuUse, lightCallMs } from './cpu-use.js';
import { Overbooking, patienceMs } from './overbooking.js';
import { PackedReplies } from './packed-replies.js';
import {
  advising,
  handedBackResponse,
  maxPackBytes,
  packMeta,
  packType,
  sharesReplies,
} from './wire.js';

/** Slots that stay full this long are the node's limit, though many may come free together. */
const crowdedAfterMs = 2;
const crowdedForMs = 200;

const endingPacks = advising({ packable: false });

/**
 * A node's side of packing. It invites packs while it has room, runs their calls like any others,
 * and hands back those that burn CPU or find no slot, for any node to take.
 */
export class PackServer {
  readonly #target: ServiceTarget;
  readonly #executor: Executor;
  readonly #context: WorkerContext;
  readonly #peers: Peers;
  /** With one slot, calls run in the order made, which handing some back would upset. */
  readonly #keepsOrder: boolean;
  readonly #cpu: CpuUse;
  readonly #replies = new PackedReplies();
  readonly #overbooking: Overbooking;
  readonly #inviting: (response: string) => string;
  readonly #signing: (response: string) => string;
  #crowdedUntil = 0;

  constructor(target: ServiceTarget, executor: Executor, context: WorkerContext, peers: Peers) {
    this.#target = target;
    this.#executor = executor;
    this.#context = context;
    this.#peers = peers;
    this.#inviting = advising({ packable: true, node: target.endpoint.id });
    this.#signing = advising({ node: target.endpoint.id });
    this.#keepsOrder = executor.concurrency === 1;
    const packable = target.dispatcher
      .implemented()
      .filter((each) => !each.kind && !each.atMostOnce && !each.upload);
    this.#cpu = new CpuUse(packable.map(({ name }) => name));
    this.#overbooking = new Overbooking(executor, context, () => this.#giveBackWaiting());
  }

  /** False if the message is no pack, or one that has to be answered as a plain JSON-RPC batch. */
  serve(delivery: Delivery): boolean {
    const { content, properties } = delivery.message;
    if (properties.type !== packType || !this.#takesPacksOf(delivery)) return false;
    const requests = readRequests(content, this.#target.endpoint.limits, packMeta);
    if (Array.isArray(requests)) this.#run(requests, delivery);
    return Array.isArray(requests);
  }

  /** A message that is no pack has been dealt with. */
  otherArrived({ receivedAt }: Delivery): void {
    this.#cpu.arrived(1, receivedAt);
    this.#overbooking.slotsChanged();
  }

  /** A call that came alone has ended. Returns its response, which says so if the next may come in packs. */
  loneCallEnded(response: string, { request, call, delivery }: CallTask, timing: Timing): string {
    // A refusal says nothing of the handler.
    if (!call.started) return response;
    this.#noteLoad(call.method, timing);
    const invites =
      'meta' in request &&
      request.meta !== undefined &&
      !this.#keepsOrder &&
      this.#executor.isHalfFree &&
      timing.endedAt >= this.#crowdedUntil &&
      this.#cpu.isLight(call.method) &&
      response.length < maxPackBytes / 4 &&
      this.#takesPacksOf(delivery);
    return invites ? this.#inviting(response) : response;
  }

  /** The channels are about to close. */
  abort(): void {
    this.#overbooking.stop();
    this.#replies.flush();
  }

  #run(requests: readonly ParsedRequest[], pack: Delivery): void {
    let unanswered = requests.length;
    const answer = (request: ParsedRequest, response: string): void => {
      this.#send(request, response, pack);
      if (--unanswered > 0) return;
      this.#overbooking.packEnded();
      this.#replies.finish(pack);
    };
    const sink: ResponseSink = {
      handsBack: true,
      ended: (response, { request, call, index }, _outcome, timing) => {
        if (response === undefined) return answer(request, handedBackResponse(request, false));
        if (call.started) this.#noteLoad(call.method, timing);
        if (this.#keepsOrder || !this.#cpu.isLight(call.method))
          return answer(request, endingPacks(response));
        // To a caller of an earlier release, any advice but an invitation ends the packing.
        const signs = index === 0 && sharesReplies(pack.message.properties.correlationId);
        answer(request, signs ? this.#signing(response) : response);
      },
    };
    // Only the caller knows which of its calls were answered the first time.
    const { redelivered } = pack.message.fields;
    let isTooLate = false;
    this.#overbooking.packBegan();
    this.#cpu.arrived(requests.length, pack.receivedAt);
    requests.forEach((request, index) => {
      isTooLate ||= performance.now() - pack.receivedAt > patienceMs + index * lightCallMs;
      if (redelivered || !this.#mayRun(request, isTooLate))
        answer(request, handedBackResponse(request, redelivered));
      else this.#executor.run(new CallTask(this.#target, request, pack, index, sink));
    });
    this.#overbooking.slotsChanged();
  }

  #noteLoad(method: string, timing: Timing): void {
    this.#cpu.ended(method, timing);
    if (this.#executor.fullForMs >= crowdedAfterMs)
      this.#crowdedUntil = timing.endedAt + crowdedForMs;
  }

  /** `isTooLate` if the calls before it have burnt more than light ones would. */
  #mayRun(request: ParsedRequest, isTooLate: boolean): boolean {
    if (!('method' in request)) return true;
    // One that this node does not know can be left to another only if it is sent alone.
    if (this.#keepsOrder) return this.#target.dispatcher.implements(request.method);
    return !isTooLate && this.#cpu.isLight(request.method);
  }

  #send(request: ParsedRequest, response: string, pack: Delivery): void {
    if (request.idJson === undefined) return;
    if (!('id' in request) || !exceedsBytes(response, maxPackBytes - 100))
      return this.#replies.add(pack, response);
    // As an ordinary reply, so that a limit on size fails only its call.
    const address = { replyTo: pack.message.properties.replyTo, correlationId: String(request.id) };
    if (canReplyTo(address)) pack.reply(replyPublication(address, response));
  }

  /** A packed call goes back to its caller, and one that came alone to its queue. */
  #giveBackWaiting(): void {
    const mayGo = (task: unknown): task is RequestTask =>
      isPacked(task) ||
      (task instanceof RequestTask && task.isMovable && this.#peers.trustCopyOf(task.delivery));
    this.#peers.mayMissNewcomers();
    for (const task of this.#executor.takeWaiting(mayGo)) {
      if (isPacked(task)) task.end(undefined, neverRan);
      else void this.#moveToBack(task);
    }
  }

  async #moveToBack(task: RequestTask): Promise<void> {
    const { delivery } = task;
    const history = { ...delivery.history, passes: delivery.history.passes || 1 };
    if (!(await this.#context.republisher.moveToBack(delivery, history))) this.#executor.run(task);
  }

  #takesPacksOf({ message: { properties } }: Delivery): boolean {
    const isOurs = canReplyTo(properties) && !isDirectReply(properties.replyTo ?? '');
    return isOurs && this.#target.endpoint.limits.maxMessageBytes >= maxPackBytes;
  }
}

function isPacked(task: unknown): boolean {
  return task instanceof CallTask && task.sink.handsBack === true;
}
