import type { Figures } from './services.js';

const maxSamples = 600;
const figureNames = [
  'perSecond',
  'errorsPerSecond',
  'p50Ms',
  'p99Ms',
  'depth',
  'parked',
  'backlogAgeMs',
] as const;

/** The latest samples, by column, as uPlot takes them. `time` is in epoch seconds. */
export class SampleHistory {
  readonly columns: Record<keyof Figures | 'time', (number | null)[]> = {
    time: [],
    perSecond: [],
    errorsPerSecond: [],
    p50Ms: [],
    p99Ms: [],
    depth: [],
    parked: [],
    backlogAgeMs: [],
  };

  /** Without figures, it records a gap. */
  add(epochMs: number, figures?: Figures): void {
    const { columns } = this;
    columns.time.push(epochMs / 1000);
    for (const name of figureNames) columns[name].push(figures?.[name] ?? null);
    if (columns.time.length > maxSamples) for (const each of Object.values(columns)) each.shift();
  }
}
