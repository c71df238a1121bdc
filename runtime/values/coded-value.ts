/** Stands for a value of a user's codec inside the `$superjson` form. It fits no other type. */
export class CodedValue {
  constructor(
    /** The name that the codec is exported under. */
    readonly name: string,
    /** The usual JSON of its wire type. */
    readonly json: unknown,
  ) {}
}
