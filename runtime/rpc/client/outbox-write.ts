import type { Outbox } from '../../store.js';
import { describeThrown } from '../../support/logger.js';
import { isLibraryError, type RpcError } from '../../support/rpc-error.js';
import type { MessageParts } from './outgoing-message.js';

/** For its sender, such a message is over once it is stored. A relay publishes it. */
export function writeToOutbox(outbox: Outbox, { id, call, body, settle }: MessageParts): void {
  const { service, method, caller = '', settings } = call;
  const observer = { aborted: (reason: RpcError) => end(() => settle.reject(reason)) };
  let isOver = false;
  const end = (tell: () => void): void => {
    if (isOver) return;
    isOver = true;
    call.offAbort(observer);
    call.hold(-body.bytes);
    tell();
  };
  const message = {
    kind: call.kind as 'event' | 'oneway',
    service,
    method,
    id,
    caller,
    body: body.text(undefined, false),
    waitsForService: settings.waitForService,
  };
  call.copiesOut++;
  call.onAbort(observer);
  outbox.write(message, settings.delayMs).then(
    () => end(() => settle.resolve(undefined)),
    (cause: unknown) => {
      const known = isLibraryError(cause) ? (cause as RpcError) : undefined;
      const problem = `the outbox could not store it: ${known?.message ?? describeThrown(cause)}`;
      end(() => settle.reject(call.error(known?.code ?? 'unavailable', problem, true, cause)));
    },
  );
}
