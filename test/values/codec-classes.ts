// Classes that travel only through a codec, for the random contracts.

/** On the wire it is a string like any other. */
export class Token {
  constructor(private readonly text: string) {}

  reveal(): string {
    return this.text;
  }
}

/** On the wire it is an object, whose parts need converting in turn. */
export class Span {
  constructor(
    readonly from: Date,
    readonly size: bigint,
  ) {}

  isEmpty(): boolean {
    return this.size === 0n;
  }
}

export const codecsFile = `
import { defineCodec } from 'amqp-remoting';
import { Span, Token } from '../../values/codec-classes.js';

export const token = defineCodec<Token, string>({
  is: (value) => value instanceof Token,
  encode: (value) => value.reveal(),
  decode: (text) => new Token(text),
});

export const span = defineCodec<Span, { a: Date; b: bigint }>({
  is: (value) => value instanceof Span,
  encode: ({ from, size }) => ({ a: from, b: size }),
  decode: ({ a, b }) => new Span(a, b),
});
`;
