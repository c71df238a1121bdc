type Pem = string | Uint8Array;

/** For `amqps://`. Each has the meaning that it has in Node's `tls.connect`. */
export interface TlsOptions {
  /** The authorities to trust, in place of the system's. */
  readonly ca?: Pem | readonly Pem[] | undefined;
  readonly cert?: Pem | undefined;
  readonly key?: Pem | undefined;
  /** A certificate and its key in one PKCS#12 file. */
  readonly pfx?: Uint8Array | undefined;
  readonly passphrase?: string | undefined;
  /** The name to verify the broker's certificate against. Default: the URL's host. */
  readonly servername?: string | undefined;
}

type Urls = string | readonly string[];

/** One broker URL or several, or a function that is asked for them before every attempt to connect. */
export type BrokerUrl = Urls | (() => Urls | PromiseLike<Urls>);

/** Renews a token before it expires. */
export interface RefreshSecret {
  /** Keep it well under the token's lifetime. */
  readonly everyMs: number;
  readonly secret: () => string | PromiseLike<string>;
}

/** Quorum queues are replicated, so they outlive a node of a cluster. */
export type QueueType = 'classic' | 'quorum';

/**
 * `blocked` means that the broker is short of memory or disk, and takes no messages. `reconnecting`
 * lasts until calls can be sent and their replies received.
 */
export type RpcState = 'connected' | 'blocked' | 'reconnecting' | 'closing' | 'closed';

/** A message's AMQP properties. */
export interface MessageProperties {
  readonly contentType?: string | undefined;
  readonly contentEncoding?: string | undefined;
  readonly headers?: Readonly<Record<string, unknown>> | undefined;
  /** 2 is persistent. */
  readonly deliveryMode?: number | undefined;
  readonly priority?: number | undefined;
  readonly correlationId?: string | undefined;
  readonly replyTo?: string | undefined;
  /** Milliseconds, as text. */
  readonly expiration?: string | undefined;
  readonly messageId?: string | undefined;
  /** Seconds since 1970. */
  readonly timestamp?: number | undefined;
  readonly type?: string | undefined;
  readonly userId?: string | undefined;
  readonly appId?: string | undefined;
}
