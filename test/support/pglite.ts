let starting;

/** One for the process, since it takes a second to start. */
export function sharedPGlite() {
  return (starting ??= import('@electric-sql/pglite').then(({ PGlite }) => PGlite.create()));
}

export async function stopTestDatabase() {
  const stopping = starting;
  starting = undefined;
  await (await stopping)?.close();
}
