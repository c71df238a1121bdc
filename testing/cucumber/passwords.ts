const passwordInUrl = /(amqps?:\/\/[^\s:/@"]*:)([^\s"]+?)(?=@[^\s@",]*(?:[\s",]|$))/gi;
const secretName = /password|secret|token/i;
/** A variable, or a column of an outline. */
const placeholder = /\$\{.*\}|^<.*>$/;

/** Keeps passwords out of the output and the reports. */
export class Passwords {
  /** The variables that stand for the passwords which feature files spell out. */
  readonly variables = new Map<string, string>();
  readonly #known = new Set<string>();

  /** Reports hold a feature's whole text, so Cucumber gets a variable in each password's place. */
  takeFrom(feature: string): string {
    return feature.replace(passwordInUrl, (whole, start: string, password: string) => {
      if (placeholder.test(password)) return whole;
      const name = `hidden-password-${this.variables.size + 1}`;
      this.variables.set(name, password);
      return `${start}\${${name}}`;
    });
  }

  noteUrls(text: string): void {
    for (const [, , password = ''] of text.matchAll(passwordInUrl)) this.#note(password);
  }

  noteVariable(name: string, value: unknown): void {
    if (typeof value !== 'string') return;
    if (secretName.test(name)) this.#note(value);
    this.noteUrls(value);
  }

  hide(text: string): string {
    return [...this.#known]
      .sort((a, b) => b.length - a.length)
      .reduce((rest, known) => rest.replaceAll(known, '***'), text.replace(passwordInUrl, '$1***'));
  }

  #note(password: string): void {
    // RabbitMQ's default is no secret, and is also the user's name.
    if (password === '' || password === 'guest') return;
    for (const form of [password, percentDecoded(password)]) {
      this.#known.add(form).add(JSON.stringify(form).slice(1, -1));
    }
  }
}

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** One for the process, as Cucumber's steps are. */
export const passwords = new Passwords();
