// JSON.parse spends seconds and hundreds of megabytes on a body of nothing but brackets. So what is
// too deep for any codec is cut out first. Enough stays for the codec to refuse it, with its path.

export const tooDeepMark = '"$tooDeep"';
/** The tabs keep data from being mistaken for it: no JSON string holds one, and no writer puts them so. */
export const tooDeepStandIn = `[\t${tooDeepMark}\t]`;

/**
 * The most levels of JSON that a codec follows for one level of a value. A Map takes two, and four
 * when escaped in `$superjson`. Annotations take two for each of up to three steps of a path.
 */
const wireLevelsPerLevel = 6;
/** Covers a batch, its message, an error's data, the `$superjson` marker and a leaf's annotation. */
const envelopeLevels = 16;
/** A smaller body is cheap to parse, however it nests. */
const minScannedBytes = 16 * 1024;
/** Beyond this many bytes of a string, a native search repays the cost of calling it. */
const shortStringBytes = 32;

const quote = 0x22;
const backslash = 0x5c;
const openBracket = 0x5b;
const closeBracket = 0x5d;
const openBrace = 0x7b;
const closeBrace = 0x7d;

/** The text of a UTF-8 body, with a stand-in for each array or object that no codec would reach. */
export function prunedText(body: Buffer, start: number, maxDepth: number): string {
  const maxLevels = wireLevelsPerLevel * maxDepth + envelopeLevels;
  if (body.length <= minScannedBytes || !hasMoreOpenersThan(maxLevels, body)) {
    return body.toString('utf8', start);
  }
  let text = '';
  let copied = start;
  let end = findDepth(body, start, 0, maxLevels + 1);
  while (end < body.length) {
    const opener = end;
    end = findDepth(body, opener + 1, 1, 0);
    // Replacing what is shorter than the stand-in would let a body grow.
    if (end - opener >= tooDeepStandIn.length) {
      text += body.toString('utf8', copied, opener) + tooDeepStandIn;
      copied = end + 1;
    }
    end = findDepth(body, end + 1, maxLevels, maxLevels + 1);
  }
  return text + body.toString('utf8', copied);
}

/** Spares the scan for long text, binary data and flat lists. */
function hasMoreOpenersThan(most: number, body: Buffer): boolean {
  let count = 0;
  for (const opener of [openBrace, openBracket]) {
    for (let at = body.indexOf(opener); at !== -1; at = body.indexOf(opener, at + 1)) {
      if (++count > most) return true;
    }
  }
  return false;
}

/** The position of the first bracket that brings `depth` to `wanted`, or else the body's length. */
function findDepth(body: Buffer, from: number, depth: number, wanted: number): number {
  const { length } = body;
  for (let at = from; at < length; at++) {
    const byte = body[at];
    if (byte === quote) at = closingQuote(body, at + 1);
    else if (byte === openBracket || byte === openBrace) {
      if (++depth === wanted) return at;
    } else if (byte === closeBracket || byte === closeBrace) {
      if (--depth === wanted) return at;
    }
  }
  return length;
}

/** The end of the string whose content starts at `from`, or else the body's length. */
function closingQuote(body: Buffer, from: number): number {
  const { length } = body;
  let at = from;
  while (at < length) {
    for (const stop = Math.min(at + shortStringBytes, length); at < stop; at++) {
      const byte = body[at];
      if (byte === quote) return at;
      if (byte === backslash) at++;
    }
    const next = body.indexOf(quote, at);
    if (next === -1) break;
    let backslashes = 0;
    while (body[next - backslashes - 1] === backslash) backslashes++;
    if (backslashes % 2 === 0) return next;
    at = next + 1;
  }
  return length;
}
