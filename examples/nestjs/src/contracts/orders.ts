export interface NewOrder {
  sku: string;
  quantity: number;
}

export interface Order extends NewOrder {
  id: string;
  placedAt: Date;
}

export interface Orders {
  place(order: NewOrder): Promise<Order>;
  get(id: string): Promise<Order>;
}
