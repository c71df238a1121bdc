import { statSync, watch } from 'node:fs';
import type { FSWatcher, WatchEventType } from 'node:fs';
import path from 'node:path';
import type { GenerateOptions, GenerateResult } from './types.js';
import type { PathObserver } from './paths.js';
import { isInNodeModules, isSourceFile, isStubFile } from './paths.js';
import { runGeneration } from './run.js';

export interface WatchListener {
  onResult(result: GenerateResult): void;
  onError(error: unknown): void;
}

/** An editor saves in several steps, and a branch switch touches many files. */
const SETTLE_MS = 50;

/** Generates now, and again whenever something that the last run depended on changes. */
export async function watchContracts(
  options: GenerateOptions,
  listener: WatchListener,
): Promise<never> {
  for (;;) {
    // A new set for each run: imports change, and a watcher dies with a folder that is replaced.
    const dependencies = new Dependencies((error) => listener.onError(error));
    try {
      listener.onResult(await runGeneration(options, dependencies));
    } catch (error) {
      listener.onError(error);
    }
    await dependencies.changed;
    dependencies.close();
  }
}

/**
 * Watches each path from before the run reads it, so no change falls between the two. It watches
 * folders rather than files, because an atomic save replaces the file.
 */
class Dependencies implements PathObserver {
  readonly changed: Promise<void>;
  private readonly paths = new Set<string>();
  private readonly listedFolders = new Set<string>();
  private readonly watchers = new Map<string, FSWatcher | undefined>();
  private announceChange = (): void => undefined;
  private settling: NodeJS.Timeout | undefined;
  private hasFailed = false;

  constructor(private readonly onError: (error: unknown) => void) {
    this.changed = new Promise((resolve) => (this.announceChange = resolve));
  }

  file(file: string): void {
    if (this.paths.has(file) || isInNodeModules(file) || isStubFile(file)) return;
    this.paths.add(file);
    this.watchFolder(path.dirname(file));
  }

  folder(folder: string): void {
    this.listedFolders.add(folder);
    this.watchFolder(folder);
  }

  close(): void {
    clearTimeout(this.settling);
    for (const watcher of this.watchers.values()) watcher?.close();
  }

  private watchFolder(folder: string): void {
    if (this.watchers.has(folder)) return;
    this.watchers.set(folder, undefined);
    // Its parent tells when the folder itself appears, goes or is replaced.
    this.file(folder);
    try {
      const watcher = watch(folder, (event, name) => {
        if (name === null || this.matters(event, folder, path.join(folder, name)))
          this.noteChange();
      });
      watcher.on('error', () => this.noteChange());
      this.watchers.set(folder, watcher);
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      if (['ENOENT', 'ENOTDIR', 'EACCES', 'EPERM'].includes(code) || this.hasFailed) return;
      this.hasFailed = true;
      this.onError(error);
    }
  }

  private matters(event: WatchEventType, folder: string, changed: string): boolean {
    // Windows reports a folder as changed whenever anything in it is, our own stubs included.
    if (event === 'change' && isFolder(changed)) return false;
    if (this.paths.has(changed)) return true;
    if (!this.listedFolders.has(folder) || isStubFile(changed)) return false;
    return isSourceFile(changed) || isFolder(changed);
  }

  private noteChange(): void {
    clearTimeout(this.settling);
    this.settling = setTimeout(this.announceChange, SETTLE_MS);
  }
}

function isFolder(candidate: string): boolean {
  try {
    return statSync(candidate).isDirectory();
  } catch {
    return false;
  }
}
