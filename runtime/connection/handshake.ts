// amqplib reads on past the end of the handshake before it hands a connection out. A close that came
// in the same read would go unheard, or be thrown from the socket's callback and end the process.

import { Socket } from 'node:net';
import { afterTurn } from '../support/real-timers.js';
import { brokerRefusal, type Refusal } from './refusal.js';

/** The whole frame of `connection.open-ok`, and how the method `connection.close` starts. */
const openOk = Buffer.from('01000000000005000a002900ce', 'hex');
const close = Buffer.from('000a0032', 'hex');

export interface Handshake {
  /** Lets amqplib read what came after the handshake. */
  release(): void;
  /** Why the broker broke it off, which amqplib does not pass on. */
  refusal(): Refusal | undefined;
}

/** Runs `connect`, and holds back whatever follows the handshake on the socket that it opens. */
export function watchHandshake(connect: () => void): Handshake {
  const socket = socketOpenedBy(connect);
  let seen = Buffer.alloc(0);
  if (socket !== undefined) {
    forgetListenersOnClose(socket);
    const read = socket.read.bind(socket);
    socket.read = (size?: number): unknown => {
      // Only the stream's own machinery names a size.
      if (size !== undefined) return read(size);
      const chunk = seen.includes(openOk) ? null : (read() as Buffer | null);
      if (chunk === null) return null;
      seen = Buffer.concat([seen, chunk]);
      const end = seen.indexOf(openOk);
      const after = end < 0 ? 0 : seen.length - end - openOk.length;
      if (after > 0) socket.unshift(chunk.subarray(-after));
      return chunk.subarray(0, chunk.length - after);
    };
  }
  return {
    release() {
      if (socket === undefined) return;
      Reflect.deleteProperty(socket, 'read');
      socket.emit('readable');
    },
    refusal() {
      const start = seen.lastIndexOf(close);
      const fields = seen.subarray(start + close.length);
      if (start < 0 || fields.length < 3) return undefined;
      return brokerRefusal(
        fields.readUInt16BE(),
        fields.toString('utf8', 3, 3 + fields.readUInt8(2)),
      );
    },
  };
}

/** From Node 22 they hold an async resource, which Jest would call an open handle while a test keeps its `rpc`. */
function forgetListenersOnClose(socket: Socket): void {
  socket.once('close', () => afterTurn(() => socket.removeAllListeners().on('error', () => {})));
}

/** amqplib neither takes a socket nor shows its own, and Node 20 announces none that uses TLS. */
function socketOpenedBy(open: () => void): Socket | undefined {
  const connect = Reflect.get(Socket.prototype, 'connect') as (...args: unknown[]) => Socket;
  const sockets: Socket[] = [];
  Socket.prototype.connect = function (this: Socket, ...args: unknown[]) {
    sockets.push(this);
    return connect.apply(this, args);
  };
  try {
    open();
  } finally {
    Socket.prototype.connect = connect;
  }
  return sockets[0];
}
