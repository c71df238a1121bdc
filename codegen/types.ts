/** How the types of contracts are read. Every command that reads contracts takes these. */
export interface TypeOptions {
  /** The file whose exports are codecs, each of which lets one type of your own travel. */
  readonly codecs?: string | undefined;
  /** With `plain`, a data class arrives as a plain object, and stubs do not import it. Default `instances`. */
  readonly classes?: 'instances' | 'plain' | undefined;
  /** Lets an optional or alternative part that cannot travel pass, and refuses the call that holds one. */
  readonly lenient?: boolean | undefined;
}

/** What is not set here comes from the `amqp-remoting` key of the nearest package.json. */
export interface GenerateOptions extends Omit<TypeOptions, 'codecs'> {
  /** Files, folders and globs. Folders and globs skip `node_modules` and generated stubs. */
  readonly inputs?: readonly string[] | undefined;
  /** The folder for the stubs. With none, or with `false`, each goes beside its contract. */
  readonly out?: string | false | undefined;
  /** The file whose exports are codecs, or `false` for none. */
  readonly codecs?: string | false | undefined;
  /** With `false`, package.json is not read. */
  readonly defaults?: boolean | undefined;
  /** A tsconfig file, or its folder. By default each input uses the nearest that covers it. */
  readonly tsconfig?: string | undefined;
  /** How the stubs' relative imports end. Default: as the project can run them. */
  readonly importEnding?: 'js' | 'ts' | 'none' | undefined;
  /** With `false`, stubs lack the types that make `tsc` fail once their contract has changed. */
  readonly staleCheck?: boolean | undefined;
  /** Change nothing, and report each stub that a run would change as `stale`. */
  readonly check?: boolean | undefined;
  /** What relative paths start from. Default `process.cwd()`. */
  readonly cwd?: string | undefined;
}

export interface GeneratedFile {
  /** The contract's absolute path. */
  readonly source: string;
  /** The stub's absolute path. */
  readonly output: string;
  /** `removed` is for a stub whose contract no longer has a service. `stale` needs `check`. */
  readonly status: 'written' | 'unchanged' | 'removed' | 'stale';
  /** What its user should know of it, if anything. */
  readonly notes?: readonly string[];
}

export interface GenerateResult {
  readonly files: GeneratedFile[];
}
