// Where the installed copies of this package meet, as when pnpm loads one for each set of peers.
// The copies may be different releases, so whatever is shared here may only gain members.

/** What each holds is described where it is made. */
type SharedName =
  | 'owners'
  | 'sources'
  | 'proxyMark'
  | 'uploadSources'
  | 'servedCalls'
  | 'transactionScopes'
  | 'connectionQuotas'
  | 'libraryErrors'
  | 'escapedErrors'
  | 'undecodableErrors'
  | 'nestDeclaringClasses'
  | 'nestHealthIndicator'
  | 'suspects';

/** One value for the process, made by the copy that asks first. */
export function sharedByCopies<Value>(name: SharedName, create: () => Value): Value {
  const key = Symbol.for(`amqp-remoting.v1.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key) as Value;
}

/** Makes `instanceof` true for any copy's class of this name. Subclasses keep the ordinary test. */
export function recogniseAcrossCopies(
  errorClass: { readonly prototype: Error },
  name: 'RpcError' | 'BatchError' | 'ValueError',
): void {
  const brand = Symbol.for(`amqp-remoting.v1.${name}`);
  Object.defineProperty(errorClass.prototype, brand, { value: true });
  Object.defineProperty(errorClass, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this !== errorClass) return Function.prototype[Symbol.hasInstance].call(this, value);
      if (typeof value !== 'object' || value === null) return false;
      return brand in (Object.getPrototypeOf(value) ?? {});
    },
  });
}
