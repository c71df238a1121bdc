import type { ExportedSymbol } from '../model.js';

/** A name from the library's public entry point. Stubs take only types from it. */
export function fromLibrary(exportName: string): ExportedSymbol {
  return { from: { package: 'amqp-remoting' }, exportName };
}

/** A name from the entry point that is kept stable for generated code. */
export function fromStubSupport(exportName: string): ExportedSymbol {
  return { from: { package: 'amqp-remoting/stubs/v1' }, exportName };
}
