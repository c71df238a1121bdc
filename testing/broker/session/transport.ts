import type { Socket } from 'node:net';
import { clearRealInterval } from '../../../runtime/support/real-timers.js';
import { limits } from '../limits.js';
import { FrameParser, protocolHeader, type Frame } from '../wire/frames.js';
import { startHeartbeat } from './heartbeat.js';
import { FrameWriter } from './outbox.js';

export interface TransportOwner {
  /** The client has asked for AMQP 0-9-1. */
  greeted(): void;
  frame(frame: Frame): void;
  /** The bytes are not frames, so nothing more will be read. */
  garbled(error: unknown): void;
  /** There is room for deliveries again. */
  drained(): void;
  /** The socket is gone or going. May be called more than once. */
  lost(): void;
}

/** A connection's socket: frames in and out, back-pressure, heartbeats and timeouts. */
export class FrameSocket {
  readonly outbox: FrameWriter;
  readonly closed: Promise<void>;
  readonly #socket: Socket;
  readonly #owner: TransportOwner;
  readonly #parser = new FrameParser();
  #timeout: NodeJS.Timeout | undefined;
  #heartbeat: NodeJS.Timeout | undefined;
  #greeted = false;
  #held = false;

  constructor(socket: Socket, owner: TransportOwner) {
    this.#socket = socket;
    this.#owner = owner;
    this.outbox = new FrameWriter(socket, () => {
      this.#read();
      owner.drained();
    });
    socket.on('data', (chunk: Buffer) => {
      if (!socket.writable) return;
      this.#parser.push(chunk);
      this.#read();
    });
    socket.on('end', () => this.end());
    // The close event follows.
    socket.on('error', () => {});
    this.closed = new Promise((resolve) => {
      socket.on('close', () => {
        this.destroy();
        resolve();
      });
    });
  }

  tune(frameMax: number, heartbeatSeconds: number): void {
    this.#parser.frameMax = this.outbox.frameMax = frameMax;
    if (heartbeatSeconds === 0) return;
    this.#heartbeat = startHeartbeat(this.#socket, heartbeatSeconds, {
      listening: () => !this.#held,
      beat: () => {
        this.outbox.sendHeartbeat();
        this.outbox.flush();
      },
      silent: () => this.destroy(),
    });
  }

  /** Replaces the timeout after which the socket is destroyed. Undefined clears it. */
  destroyAfter(delayMs: number | undefined): void {
    clearTimeout(this.#timeout);
    if (delayMs === undefined || this.#socket.destroyed) return;
    this.#timeout = setTimeout(() => this.destroy(), delayMs);
  }

  /** Stops after the current frame. What the client goes on sending backs up in its socket. */
  hold(): void {
    this.#held = true;
  }

  release(): void {
    if (!this.#held) return;
    this.#held = false;
    this.#read();
  }

  /** Sends what is waiting, and discards input until the client hangs up too. */
  end(): void {
    this.outbox.flush();
    this.#socket.end().resume();
    this.destroyAfter(limits.farewellMs);
    this.#owner.lost();
  }

  destroy(): void {
    clearTimeout(this.#timeout);
    clearRealInterval(this.#heartbeat);
    this.#socket.destroy();
    this.#owner.lost();
  }

  #read(): void {
    const socket = this.#socket;
    if (!this.#greeted && !this.#readProtocolHeader()) return;
    while (socket.writable) {
      if (this.#held || this.outbox.flooded) return void socket.pause();
      let frame: Frame | undefined;
      try {
        frame = this.#parser.next();
      } catch (error) {
        this.#owner.garbled(error);
        return this.end();
      }
      if (frame === undefined) return void socket.resume();
      this.#owner.frame(frame);
    }
  }

  #readProtocolHeader(): boolean {
    const header = this.#parser.nextProtocolHeader();
    if (header === undefined) return false;
    this.#greeted = header.equals(protocolHeader);
    if (this.#greeted) {
      this.#owner.greeted();
    } else {
      // The specification's way to say which protocol is spoken here.
      this.#socket.write(protocolHeader);
      this.end();
    }
    return this.#greeted;
  }
}
