// Made for one side, since each has classes of its own.

export const at = new Date('2024-02-29T12:30:45.678Z');

export function parcel({ Level, Money }, label = 'blåbær 🫐') {
  const price = Object.assign(new Money(), { cents: -(2n ** 70n) });
  const bytes = () => new Uint8Array([0, 251, 255]);
  return {
    label,
    numbers: [0.1, -0, NaN, Infinity, -Infinity],
    fragile: true,
    level: Level.High,
    sku: 'sku-12',
    at,
    link: new URL('https://example.com/a?b#c'),
    pattern: /a\/b/giu,
    price,
    binary: [
      Buffer.from(bytes()),
      bytes(),
      new Float64Array([1.5, -2]),
      bytes().buffer,
      new DataView(bytes().buffer),
    ],
    tags: new Set(['a', 'b']),
    seen: new Map([[1n, [at]]]),
    totals: { tea: 2n },
    route: [at, 'Oslo', 'Bergen'],
    gaps: [at, null, undefined],
    reviewer: undefined,
    payments: [
      { kind: 'card', expires: at },
      { kind: 'cash', amount: 5n },
    ],
    contacts: [{ email: 'a@example.com' }, { phone: '1', verifiedAt: at }],
    ambiguous: [at.toISOString(), at, price],
    anything: new Map([[{ constructor: at }, [Buffer.from('a'), 1n, { $superjson: 1 }]]]),
    folder: { name: 'a', folders: [{ name: 'b', folders: [] }] },
  };
}

export const outOfStock = ({ OutOfStock }) =>
  Object.assign(new OutOfStock('No tea'), { sku: 'tea', restockAt: at });

export const ticks = (count) => Array.from({ length: count }, (_, n) => ({ n, at }));
