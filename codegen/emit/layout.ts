// Just enough of a pretty-printer for stubs to look as if Prettier had formatted them.

/** A list stays on one line if it fits, and else gives each item a line of its own. */
interface List {
  readonly open: string;
  readonly items: readonly Code[];
  readonly close: string;
  readonly alwaysBreaks: boolean;
}

/** Pieces with a space between them, or else each on a line of its own, indented after the first. */
interface Chain {
  readonly pieces: readonly Code[];
}

/** Part of one statement. An array is its parts side by side. */
export type Code = string | List | Chain | readonly Code[];

/** Statements, with `{ indented }` for the inside of a block. */
export type Line = Code | { readonly indented: readonly Line[] };

const width = 100;
const indentation = '  ';

export function call(callee: Code, ...args: readonly Code[]): Code {
  return [callee, { open: '(', items: args, close: ')', alwaysBreaks: false }];
}

export function arrayLiteral(items: readonly Code[]): Code {
  const isTable = items.length > 1 && items.every(isObjectLiteral);
  return { open: '[', items, close: ']', alwaysBreaks: isTable };
}

export function chain(...pieces: readonly Code[]): Code {
  return { pieces };
}

export function objectLiteral(properties: readonly Code[], alwaysBreaks = false): Code {
  return properties.length === 0
    ? '{}'
    : { open: '{ ', items: properties, close: ' }', alwaysBreaks };
}

export function block(head: Code, body: readonly Line[]): Line[] {
  return [[head, ' {'], { indented: body }, '}'];
}

/** An `if` of one statement, which gets braces only if it is too long for a line. */
export function when(condition: Code, statement: Code): Line[] {
  const head = ['if (', condition, ')'];
  const line = [head, ' ', statement];
  const fits = widthOf(line) <= width - indentation.length && !mustBreak(line);
  return fits ? [line] : block(head, [statement]);
}

export function render(lines: readonly Line[], indent = ''): string {
  return lines
    .map((line) => {
      if (typeof line === 'object' && 'indented' in line) {
        return render(line.indented, indent + indentation);
      }
      return line === '' ? '\n' : `${indent}${fit(line, indent, indent.length, 0)}\n`;
    })
    .join('');
}

/** `column` is where the code starts, and `trailing` how much must follow it on its last line. */
function fit(code: Code, indent: string, column: number, trailing: number): string {
  if (typeof code === 'string') return code;
  if (column + widthOf(code) + trailing <= width && !mustBreak(code)) return flatten(code);

  const inner = indent + indentation;
  if ('pieces' in code) {
    const [first = '', ...rest] = code.pieces;
    const lines = rest.map((piece) => `\n${inner}${fit(piece, inner, inner.length, 1)}`);
    return fit(first, indent, column, 0) + lines.join('');
  }
  if ('items' in code) {
    const last = code.items.at(-1);
    if (
      code.open === '(' &&
      last !== undefined &&
      (isObjectLiteral(last) || isArrayLiteral(last))
    ) {
      const head = `(${code.items.slice(0, -1).map(flatten).join(', ')}, `;
      if (column + head.length < width) return `${head}${fit(last, indent, width, 0)})`;
    }
    const items = code.items.map((item) => `${inner}${fit(item, inner, inner.length, 1)},\n`);
    return `${code.open.trim()}\n${items.join('')}${indent}${code.close.trim()}`;
  }
  let text = '';
  for (const [index, part] of code.entries()) {
    const lineStart = text.lastIndexOf('\n');
    const at = lineStart < 0 ? column + text.length : text.length - lineStart - 1;
    text += fit(part, indent, at, widthOf(code.slice(index + 1)) + trailing);
  }
  return text;
}

/** The length of `flatten(code)`, without building it. */
function widthOf(code: Code): number {
  if (typeof code === 'string') return code.length;
  if ('pieces' in code) return widthOf(code.pieces) + Math.max(code.pieces.length - 1, 0);
  if ('items' in code) {
    const commas = 2 * Math.max(code.items.length - 1, 0);
    return code.open.length + widthOf(code.items) + commas + code.close.length;
  }
  let sum = 0;
  for (const part of code) sum += widthOf(part);
  return sum;
}

function flatten(code: Code): string {
  if (typeof code === 'string') return code;
  if ('pieces' in code) return code.pieces.map(flatten).join(' ');
  if (!('items' in code)) return code.map(flatten).join('');
  return `${code.open}${code.items.map(flatten).join(', ')}${code.close}`;
}

function isObjectLiteral(code: Code): boolean {
  return typeof code !== 'string' && 'items' in code && code.open === '{ ';
}

function isArrayLiteral(code: Code): boolean {
  return typeof code !== 'string' && 'items' in code && code.open === '[';
}

function mustBreak(code: Code): boolean {
  if (typeof code === 'string' || 'pieces' in code) return false;
  return 'items' in code ? code.alwaysBreaks || code.items.some(mustBreak) : code.some(mustBreak);
}
