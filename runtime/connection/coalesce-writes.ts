import { Socket } from 'node:net';
import type { Connection } from 'amqplib/callback_api';
import { afterTick } from '../support/real-timers.js';

/** This much goes at once, so that the broker works on it while the rest of the tick runs. */
const writeAtBytes = 32 * 1024;

interface Multiplexer {
  pipeFrom(channelBuffer: { write(frame: Buffer): boolean }): void;
}

/**
 * amqplib passes each frame through a stream, waits a turn of the event loop, and then makes a
 * system call for it. This writes the small frames of a tick together, in order. The parts that it
 * replaces are not amqplib's API, so it leaves them alone if they have moved: only speed is lost.
 */
export function coalesceWrites({ connection }: Connection): void {
  const { stream: socket, muxer } = connection as {
    stream?: unknown;
    muxer?: Partial<Multiplexer>;
  };
  if (!(socket instanceof Socket) || typeof muxer?.pipeFrom !== 'function') return;
  let frames: Buffer[] = [];
  let bytes = 0;

  const flush = (): void => {
    const [first] = frames;
    if (first === undefined) return;
    const chunk = frames.length === 1 ? first : Buffer.concat(frames, bytes);
    frames = [];
    bytes = 0;
    if (socket.writable) socket.write(chunk);
  };
  // Behind what else is due at the end of the tick, such as acknowledgements.
  const flushLast = (): void => afterTick(flush);
  const write = (frame: Buffer): boolean => {
    if (frames.push(frame) === 1) afterTick(flushLast);
    bytes += frame.length;
    if (bytes >= writeAtBytes) flush();
    return true;
  };
  const pipeFrom = muxer.pipeFrom.bind(muxer);
  muxer.pipeFrom = (channelBuffer) => {
    pipeFrom(channelBuffer);
    channelBuffer.write = write;
  };
}
