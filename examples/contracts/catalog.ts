export interface Offer {
  agency: string;
  from: Date;
}

/** @queries */
export interface Catalog {
  /** @term offers/rental */
  rentals(city: string): Offer[];
}
