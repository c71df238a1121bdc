import { IsInt, Matches, Min } from 'class-validator';
import type { NewOrder } from '../contracts/orders';

export class NewOrderDto implements NewOrder {
  @Matches(/^[a-z-]+$/)
  sku!: string;

  @IsInt()
  @Min(1)
  quantity!: number;
}
