// Whatever a user wrote passes through here on its way into a stub, so that it stays text.

const shortEscapes: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Escapes line breaks, lone surrogates and whatever else an editor would hide. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu,
    (character) => shortEscapes[character] ?? character.split('').map(unicodeEscape).join(''),
  );
}

function unicodeEscape(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function stringLiteral(text: string): string {
  // Nearly always printable ASCII, with no quote or backslash.
  if (/^[ -&(-[\]-~]*$/.test(text)) return `'${text}'`;
  const mark = text.split("'").length > text.split('"').length ? '"' : "'";
  return mark + printable(text.replaceAll('\\', '\\\\').replaceAll(mark, `\\${mark}`)) + mark;
}

export function literalCode(value: string | number | boolean | null | undefined): string {
  return typeof value === 'string' ? stringLiteral(value) : String(value);
}

/** ASCII only: which other letters may be in a name depends on the compiler's target. */
export function isIdentifier(name: string): boolean {
  return /^[A-Za-z_$][\w$]*$/.test(name);
}

export function propertyKeyCode(name: string): string {
  return isIdentifier(name) ? name : stringLiteral(name);
}

export function capitalize(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

/** Makes any text fit to be part of a name. */
export function pascalCase(text: string): string {
  return text
    .split(/[^A-Za-z0-9]+/)
    .map(capitalize)
    .join('');
}

export function docComment(text: string | undefined): string[] {
  if (text === undefined || text.trim() === '') return [];
  const lines = text
    .trim()
    .split(/\r\n|[\n\r\u2028\u2029]/)
    .map((line) => line.trimEnd().replaceAll('*/', '*\\/'))
    // The compiler acts on these wherever they stand in a comment.
    .map((line) => line.replace(/@(?=ts-|internal|jsx)/g, '@\\'));
  if (lines.length === 1) return [`/** ${lines.join('')} */`];
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */'];
}
