export const TAG_NAMES = [
  'internal',
  'name',
  'throws',
  'atMostOnce',
  'oneway',
  'events',
  'queries',
  'term',
  'unchecked',
] as const;

export type TagName = (typeof TAG_NAMES)[number];

/** Words that are close to one of our tags, but are tags in their own right. */
const OTHER_TAGS = new Set([
  'event',
  'external',
  'interval',
  'integral',
  'terms',
  'names',
  'checked',
]);

export function isTagName(name: string): name is TagName {
  return (TAG_NAMES as readonly string[]).includes(name);
}

/** The tag that `written` is a misspelling of. */
export function intendedTag(written: string): TagName | undefined {
  if (isTagName(written) || OTHER_TAGS.has(written)) return undefined;
  const plain = written.toLowerCase().replace(/[-_]/g, '');
  return TAG_NAMES.find((name) => {
    // One changed letter turns a short word into another word: `@team` is not a slip for `@term`.
    const costOfChange = name.length <= 4 ? 2 : 1;
    return editDistance(plain, name.toLowerCase(), costOfChange) <= (name.length >= 7 ? 2 : 1);
  });
}

/** A missing letter, an extra one and a swap of neighbours cost 1 each. */
export function editDistance(a: string, b: string, costOfChange: number): number {
  const rows: number[][] = [];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 0; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const isSwap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        at(i - 1, j) + 1,
        at(i, j - 1) + 1,
        at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : costOfChange),
        isSwap ? at(i - 2, j - 2) + 1 : Infinity,
      );
    }
  }
  return at(a.length, b.length);
}
