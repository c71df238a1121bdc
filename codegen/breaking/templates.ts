import { matchesTemplate } from '../../runtime/values/templates.js';
import type { TemplateHole, TemplateType } from '../model.js';

/** A character, or a hole. */
type Token = string | { readonly hole: TemplateHole };

/** Whether every string of `narrow` is one of `wide`. It errs towards no. */
export function includesTemplate(wide: TemplateType, narrow: TemplateType): boolean {
  const tokens = tokensOf(narrow);
  let starts = new Set([0]);
  for (const token of tokensOf(wide)) {
    const ends = new Set<number>();
    for (const start of starts) {
      const last = typeof token === 'string' ? Math.min(start + 1, tokens.length) : tokens.length;
      for (let end = start; end <= last; end++) {
        if (!ends.has(end) && takes(token, tokens.slice(start, end))) ends.add(end);
      }
    }
    starts = ends;
  }
  return starts.has(tokens.length);
}

function takes(token: Token, run: readonly Token[]): boolean {
  const [first] = run;
  if (typeof token === 'string') return first === token;
  if (token.hole === 'string') return true;
  if (run.length === 1 && typeof first === 'object') return first.hole === token.hole;
  const characters = run.filter((each) => typeof each === 'string');
  const template = { texts: ['', ''], holes: [token.hole] };
  return characters.length === run.length && matchesTemplate(characters.join(''), template);
}

function tokensOf({ texts, holes }: TemplateType): Token[] {
  return texts.flatMap((text, index) => {
    const hole = holes[index];
    return [...text.split(''), ...(hole ? [{ hole }] : [])];
  });
}
