import { Socket } from 'node:net';
import type { ChannelModel } from 'amqplib';

/**
 * amqplib makes a system call for each frame. This makes it one for all the frames of a tick.
 * The socket is not part of amqplib's API, so if it has moved, only speed is lost.
 */
export function coalesceWrites({ connection }: ChannelModel): void {
  const socket: unknown = Reflect.get(connection, 'stream');
  if (!(socket instanceof Socket)) return;
  const write = socket.write.bind(socket) as (chunk: Buffer) => boolean;
  let corked = false;
  const uncork = (): void => {
    corked = false;
    socket.uncork();
  };
  socket.write = (chunk: Buffer): boolean => {
    if (!corked) {
      corked = true;
      socket.cork();
      process.nextTick(uncork);
    }
    return write(chunk);
  };
}
