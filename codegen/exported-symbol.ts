/** Where generated code imports a declaration from. */
export interface ExportedSymbol {
  readonly from: { readonly file: string } | { readonly package: string };
  /** `default` for a default export. */
  readonly exportName: string;
}
