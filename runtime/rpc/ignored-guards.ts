import type { Logger } from '../support/logger.js';
import type { Dispatcher } from './dispatcher.js';

/** Where NestJS's `@UseGuards` and its like leave their marks. */
const enhancerKeys = ['__guards__', '__interceptors__', '__pipes__', '__exceptionFilters__'];

/** A guard that seems to protect a method and does not is worth a word, though the listener works. */
export function warnOfIgnoredGuards(logger: Logger, service: string, dispatcher: Dispatcher): void {
  const { hasMetadata } = Reflect as { hasMetadata?: (key: string, target: object) => boolean };
  const isMarked = (holder: unknown): boolean =>
    typeof holder === 'function' && enhancerKeys.some((key) => hasMetadata?.(key, holder));
  const handlers = dispatcher.implemented().map((method) => dispatcher.handlerOf(method));
  if (![dispatcher.implementation.constructor, ...handlers].some(isMarked)) return;
  logger.warn(
    { service },
    `The handlers of ${service} have NestJS guards, pipes, interceptors or filters, which do not run here. Serve them with @Exported or @Subscribed from "amqp-remoting/nestjs".`,
  );
}
