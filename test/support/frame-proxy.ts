import { once } from 'node:events';
import net from 'node:net';
import { ByteWriter } from '../../testing/broker/wire/bytes.js';
import { textOf } from '../../testing/broker/wire/field-table.js';
import { frameEnd, FrameParser, frameTypes } from '../../testing/broker/wire/frames.js';
import { methodTable } from '../../testing/broker/wire/method-table.js';
import { decodeMethod, encodeMethod } from '../../testing/broker/wire/methods.js';

const passAll = (frame, link) => link.pass(frame);

/**
 * Stands between a client and a broker, and shows each frame to `hook(frame, link)`. A frame is
 * `{ to, channel, name, fields, bytes }`, where `to` is 'broker' or 'client' and `name` is a
 * method's, or 'protocol', 'header', 'body' or 'heartbeat'. It goes on only if the hook calls
 * `link.pass(frame)`, then or later. What is written in one tick arrives in one read.
 */
export async function startFrameProxy(targetUrl, hook = passAll) {
  const { hostname: host, port } = new URL(targetUrl);
  const links = new Set();
  const server = net.createServer({ noDelay: true }, (client) => {
    const broker = net.connect({ host, port: +port || 5672, noDelay: true });
    const link = new Link({ client, broker }, (frame) => hook(frame, link));
    links.add(link);
    let sockets = 2;
    for (const each of [client, broker]) each.on('close', () => --sockets || links.delete(link));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(targetUrl);
  url.host = `127.0.0.1:${server.address().port}`;

  return {
    url: url.href,
    /** One for each connection that is up. */
    get links() {
      return [...links].filter((link) => link.up);
    },
    get openChannels() {
      return this.links.reduce((sum, link) => sum + link.channels.length, 0);
    },
    onFrame: (next = passAll) => void (hook = next),
    async close() {
      for (const link of links) link.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

class Link {
  /** The client's name for the connection, once it has given one. */
  name;
  up = true;
  #sockets;
  #hook;
  #waiting = { broker: [], client: [] };
  #holds = 0;
  #opened = false;
  /** The open ones by number: whether the client is `closing` it, and the content it has `due`. */
  #channels = new Map();
  /** The channels whose injected close each side has yet to answer. */
  #unanswered = { broker: new Set(), client: new Set() };
  /** Those of them that the broker hears of once it has the rest of a message. */
  #midMessage = new Map();

  constructor(sockets, hook) {
    this.#sockets = sockets;
    this.#hook = hook;
    this.#read('client', 'broker');
    this.#read('broker', 'client');
  }

  /** The numbers of the open channels. */
  get channels() {
    return [...this.#channels.keys()];
  }

  pass(frame) {
    if (!this.up) return;
    this.#track(frame);
    this.#write(frame.to, frame.bytes);
  }

  /** Adds a frame, such as `{ name: 'basic.cancel', consumerTag, noWait: true }`. */
  send(to, channel, method) {
    const writer = new ByteWriter();
    encodeMethod(writer, method);
    this.#write(to, frameBytes({ type: frameTypes.method, channel, payload: writer.take() }));
  }

  /** Keeps all later frames back, in order, until the returned function is called. */
  hold() {
    this.#holds++;
    return () => {
      this.#holds--;
      this.#flow();
    };
  }

  /** Ends both sockets behind what was passed, the client's with ECONNRESET if `reset`. */
  cut({ reset = false } = {}) {
    const { client, broker } = this.#sockets;
    this.up = false;
    broker.destroySoon();
    if (!reset || !client.writable) return client.destroySoon();
    client.uncork();
    client.resetAndDestroy();
  }

  /** Each side takes it for the other's doing. */
  closeConnection(replyCode, replyText) {
    if (!this.up) return;
    this.up = false;
    this.send('client', 0, close('connection.close', replyCode, replyText));
    if (this.#opened) this.send('broker', 0, close('connection.close'));
    else this.#sockets.broker.destroySoon();
  }

  /** Each side takes it for the other's doing, so the broker requeues what the channel held. */
  closeChannel(number, replyCode, replyText) {
    const channel = this.#channels.get(number);
    if (!this.up || channel === undefined) throw new Error(`Channel ${number} is not open.`);
    this.#channels.delete(number);
    this.#unanswered.client.add(number);
    this.#unanswered.broker.add(number);
    this.send('client', number, close('channel.close', replyCode, replyText));
    if (channel.closing) return this.send('client', number, { name: 'channel.close-ok' });
    // A method in the middle of a message would cost the whole connection.
    if (channel.due > 0) this.#midMessage.set(number, channel);
    else this.send('broker', number, close('channel.close'));
  }

  destroy() {
    this.up = false;
    for (const socket of Object.values(this.#sockets)) socket.destroy();
  }

  #read(from, to) {
    const parser = Object.assign(new FrameParser(), { frameMax: Infinity });
    const arrived = (...frames) => {
      this.#waiting[to].push(...frames);
      this.#flow();
    };
    let greeted = from === 'broker';
    this.#sockets[from]
      .on('error', () => {})
      .on('close', () => arrived({ to, name: 'end' }))
      .on('data', (data) => {
        parser.push(data);
        const frames = [];
        if (!greeted) {
          const bytes = parser.nextProtocolHeader();
          if (bytes === undefined) return;
          greeted = true;
          frames.push({ to, channel: 0, name: 'protocol', bytes });
        }
        for (let raw; (raw = parser.next());) frames.push(describe(raw, to));
        arrived(...frames);
      });
  }

  #flow() {
    const { broker, client } = this.#unanswered;
    // The client may use a number again before the broker has let go of it.
    const isEarly = ({ channel }) => this.up && broker.has(channel) && !client.has(channel);
    while (this.#holds === 0) {
      const [next] = this.#waiting.broker;
      const frame = this.#waiting[next && !isEarly(next) ? 'broker' : 'client'].shift();
      if (frame === undefined) return;
      this.#take(frame);
    }
  }

  #take(frame) {
    const { to, channel, name } = frame;
    const from = to === 'broker' ? 'client' : 'broker';
    if (!this.up) {
      if (name.startsWith('connection.close')) this.#sockets[from].destroySoon();
    } else if (name === 'end') {
      this.cut();
    } else if (!this.#unanswered[from].has(channel)) {
      if (name === 'connection.start-ok')
        this.name = textOf(frame.fields.clientProperties.get('connection_name'));
      this.#hook(frame);
    } else if (from === 'client' && this.#midMessage.has(channel)) {
      this.#write(to, frame.bytes);
      if (countContent(this.#midMessage.get(channel), frame) > 0) return;
      this.#midMessage.delete(channel);
      this.send(to, channel, close('channel.close'));
    } else if (name === 'channel.close') {
      this.send(from, channel, { name: 'channel.close-ok' });
    } else if (name === 'channel.close-ok') {
      this.#unanswered[from].delete(channel);
    }
  }

  #track(frame) {
    const { to, channel: number, name } = frame;
    if (name === 'connection.open-ok') this.#opened = true;
    if (name === 'channel.open-ok') this.#channels.set(number, {});
    const channel = this.#channels.get(number);
    if (channel === undefined) return;
    if (to === 'client') {
      if (name.startsWith('channel.close')) this.#channels.delete(number);
    } else if (name === 'channel.close') channel.closing = true;
    else countContent(channel, frame);
  }

  #write(to, bytes) {
    const socket = this.#sockets[to];
    if (!socket.writable) return;
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    socket.write(bytes);
  }
}

const close = (name, replyCode = 200, replyText = '') => ({
  name,
  replyCode,
  replyText,
  classId: 0,
  methodId: 0,
});

/** Returns how many bytes of the channel's message are still due. */
function countContent(channel, { name, payload }) {
  if (name === 'basic.publish') channel.due = Infinity;
  if (name === 'header') channel.due = Number(payload.readBigUInt64BE(4));
  if (name === 'body') channel.due -= payload.length;
  return channel.due;
}

const names = new Map([
  ...Object.entries(frameTypes).map(([name, type]) => [type, name]),
  ...Object.entries(methodTable).map(([name, [classId, id]]) => [`${classId}.${id}`, name]),
]);

function describe(raw, to) {
  const { type, channel, payload } = raw;
  const isMethod = type === frameTypes.method;
  const id = isMethod ? `${payload.readUInt16BE(0)}.${payload.readUInt16BE(2)}` : type;
  return {
    to,
    channel,
    name: names.get(id) ?? id,
    payload,
    bytes: frameBytes(raw),
    get fields() {
      return isMethod && names.has(id) ? decodeMethod(payload) : undefined;
    },
  };
}

function frameBytes({ type, channel, payload }) {
  const bytes = Buffer.alloc(payload.length + 8, frameEnd);
  bytes.writeUInt8(type);
  bytes.writeUInt16BE(channel, 1);
  bytes.writeUInt32BE(payload.length, 3);
  payload.copy(bytes, 7);
  return bytes;
}
