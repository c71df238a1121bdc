import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { ContractError, generate } from '../../codegen/index.js';
import type { GenerateOptions, GenerateResult, Problem } from '../../codegen/index.js';

export const checkoutRoot = fileURLToPath(new URL('../..', import.meta.url));

/** By relative path. An object is written as JSON. */
export type Files = Record<string, string | Uint8Array | object>;

let scratchRoot: string | undefined;

/** A user's project in a temporary folder, which is removed when the process exits. */
export class ScratchProject {
  readonly root: string;

  constructor(files: Files = {}) {
    if (scratchRoot === undefined) {
      const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'amqp-remoting-')));
      process.once('exit', () => fs.rmSync(root, { recursive: true, force: true }));
      scratchRoot = root;
    }
    // The space is deliberate: every test then also covers paths that hold one.
    this.root = fs.mkdtempSync(path.join(scratchRoot, 'my project-'));
    this.write(files);
  }

  path(file: string): string {
    return path.join(this.root, file);
  }

  write(files: Files): void {
    for (const [file, content] of Object.entries(files)) {
      const isRaw = typeof content === 'string' || content instanceof Uint8Array;
      fs.mkdirSync(path.dirname(this.path(file)), { recursive: true });
      fs.writeFileSync(this.path(file), isRaw ? content : JSON.stringify(content, null, 2));
    }
  }

  read(file: string): string {
    return fs.readFileSync(this.path(file), 'utf8');
  }

  has(file: string): boolean {
    return fs.existsSync(this.path(file));
  }

  /** Makes packages that the checkout has installed available to the project. */
  link(...packages: string[]): this {
    for (const name of packages) {
      const link = this.path(`node_modules/${name}`);
      fs.mkdirSync(path.dirname(link), { recursive: true });
      fs.symlinkSync(path.join(checkoutRoot, 'node_modules', name), link, 'junction');
    }
    return this;
  }

  generate(inputs: string[], options: Partial<GenerateOptions> = {}): Promise<GenerateResult> {
    return generate({ inputs, cwd: this.root, ...options });
  }

  /** The problems of a run that must fail, with paths relative to the project. */
  async problems(inputs: string[], options: Partial<GenerateOptions> = {}): Promise<Problem[]> {
    const error = await this.generate(inputs, options).then(
      () => assert.fail('generate found no problem'),
      (thrown: unknown) => thrown,
    );
    if (!(error instanceof ContractError)) throw error;
    return error.problems.map((problem) => ({ ...problem, file: this.relative(problem.file) }));
  }

  relative(file: string): string {
    return path.relative(this.root, file).replaceAll(path.sep, '/');
  }
}
