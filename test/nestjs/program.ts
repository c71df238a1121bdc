// A user's program, which is only compiled: against the built types, and the real ones of Nest.

import { Injectable, Module, ParseIntPipe, type INestApplication } from '@nestjs/common';
import type { HealthCheckService } from '@nestjs/terminus';
import type { Remote, Rpc } from 'amqp-remoting';
import {
  Arg,
  Exported,
  getProxyToken,
  InjectProxy,
  InjectRpc,
  RemotingHealthIndicator,
  RemotingModule,
  RpcErrorFilter,
  Subscribed,
} from 'amqp-remoting/nestjs';
import type { Line, Shop, Depot } from './suites/contracts/shop.js';
import {
  createSalesEventsPublisher,
  createShopProxy,
  exportDepot,
  subscribeSalesEvents,
} from './suites/contracts/shop.rpc.js';

@Injectable()
@Exported(exportDepot, { concurrency: 8, inbox: 'db' })
@Subscribed(subscribeSalesEvents, {
  group: 'stock',
  inbox: Symbol.for('db'),
  orderBy: (event) => (event.name === 'ordered' ? event.args[0].sku : event.args[0]),
})
class DepotService implements Depot {
  @InjectRpc() readonly rpc!: Rpc;

  constructor(
    @InjectProxy(createShopProxy) readonly shop: Remote<Shop>,
    readonly indicator: RemotingHealthIndicator,
  ) {}

  async level(@Arg(ParseIntPipe, new ParseIntPipe()) sku: string): Promise<number> {
    return sku.length;
  }

  ordered(line: Line): Promise<string> {
    return this.shop.order(line);
  }
}

// @ts-expect-error It has no method `level`.
@Exported(exportDepot)
// @ts-expect-error It needs a group.
@Subscribed(subscribeSalesEvents, {})
export class Wrong {
  cancelled(): void {}
}

@Module({
  imports: [
    RemotingModule.forRootAsync({ inject: ['url'], useFactory: async (url: string) => ({ url }) }),
    RemotingModule.forProxies([
      createSalesEventsPublisher,
      { proxy: createShopProxy, options: { timeoutMs: 500, outbox: 'db' } },
    ]),
  ],
  providers: [DepotService, { provide: 'shop', useExisting: getProxyToken(createShopProxy) }],
})
export class AppModule {}

export function setUp(app: INestApplication, health: HealthCheckService): Promise<unknown> {
  app.useGlobalFilters(new RpcErrorFilter());
  return health.check([() => app.get(RemotingHealthIndicator).isHealthy()]);
}
