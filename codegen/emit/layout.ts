// Just enough of a pretty-printer for stubs to look as if Prettier had formatted them.

/** A list stays on one line if it fits, and else gives each item a line of its own. */
interface List {
  readonly open: string;
  readonly items: readonly Code[];
  readonly close: string;
  readonly alwaysBreaks: boolean;
}

/** Part of one statement. An array is its parts side by side. */
export type Code = string | List | readonly Code[];

/** Statements, with `{ indented }` for the inside of a block. */
export type Line = Code | { readonly indented: readonly Line[] };

const width = 100;
const indentation = '  ';

export function call(callee: Code, ...args: readonly Code[]): Code {
  return [callee, { open: '(', items: args, close: ')', alwaysBreaks: false }];
}

export function arrayLiteral(items: readonly Code[]): Code {
  return { open: '[', items, close: ']', alwaysBreaks: false };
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
  return flatten(line).length <= width - indentation.length ? [line] : block(head, [statement]);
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
  const flat = flatten(code);
  if (column + flat.length + trailing <= width && !mustBreak(code)) return flat;

  if ('items' in code) {
    const inner = indent + indentation;
    const items = code.items.map((item) => `${inner}${fit(item, inner, inner.length, 1)},\n`);
    return `${code.open.trim()}\n${items.join('')}${indent}${code.close.trim()}`;
  }
  let text = '';
  for (const [index, part] of code.entries()) {
    const lineStart = text.lastIndexOf('\n');
    const at = lineStart < 0 ? column + text.length : text.length - lineStart - 1;
    const rest = code.slice(index + 1);
    // Of two lists in one statement, the last is the first to break.
    text += fit(part, indent, at, rest.some(hasList) ? 0 : flatten(rest).length + trailing);
  }
  return text;
}

function flatten(code: Code): string {
  if (typeof code === 'string') return code;
  if (!('items' in code)) return code.map(flatten).join('');
  return `${code.open}${code.items.map(flatten).join(', ')}${code.close}`;
}

function hasList(code: Code): boolean {
  return typeof code !== 'string' && ('items' in code || code.some(hasList));
}

function mustBreak(code: Code): boolean {
  if (typeof code === 'string') return false;
  return 'items' in code ? code.alwaysBreaks || code.items.some(mustBreak) : code.some(mustBreak);
}
