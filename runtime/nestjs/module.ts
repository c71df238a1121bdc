import * as common from '@nestjs/common';
import type { DynamicModule, FactoryProvider, Provider, Type } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import type { ConnectOptions } from '../connect.js';
import { aFunction, aName, checkOptions, expecting, isRecord } from '../support/options.js';
import { RemotingHealthIndicator } from './health.js';
import { Host, proxiesToken, servingToken } from './host.js';
import { checkStoreOption, type InjectedProxyOptions } from './stores.js';
import { getProxyToken, getRpcToken, hostToken, type CreateProxy } from './tokens.js';

interface OptionsFactory {
  createRemotingOptions(): ConnectOptions | Promise<ConnectOptions>;
}

/** Takes one of `useFactory`, `useClass` and `useExisting`. */
export interface RemotingAsyncOptions {
  imports?: DynamicModule['imports'];
  inject?: FactoryProvider['inject'];
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Only `inject` says what they are.
  useFactory?: (...dependencies: any[]) => ConnectOptions | Promise<ConnectOptions>;
  useClass?: Type<OptionsFactory>;
  useExisting?: Type<OptionsFactory>;
}

export interface ProxyRegistration {
  /** A generated `create…` function. */
  proxy: CreateProxy;
  options?: InjectedProxyOptions | undefined;
  /** Tells several proxies of one contract apart, in `InjectProxy` and `getProxyToken`. */
  name?: string | undefined;
}

const optionsToken = 'the options of RemotingModule.forRoot()';
const anArray = expecting('an array', Array.isArray);

class RemotingProxiesModule {}
class RemotingServingModule {}

export class RemotingModule {
  /** Import it once. It takes the options of `connect`, and is global. */
  static forRoot(options: ConnectOptions = {}): DynamicModule {
    return RemotingModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync(options: RemotingAsyncOptions): DynamicModule {
    // A range of peer versions would keep projects that never use this entry from installing the package.
    if (!('IntrinsicException' in common))
      throw new Error('RemotingModule needs Nest 11 or later.');
    const providers = optionsProviders(options);
    const serving: DynamicModule = {
      module: RemotingServingModule,
      providers: [fromHost(servingToken, (host) => host.servingHooks)],
    };
    return {
      module: RemotingModule,
      global: true,
      imports: [...(options.imports ?? []), serving],
      providers: [
        ...providers,
        {
          provide: hostToken,
          inject: [optionsToken, ModulesContainer, ApplicationConfig, HttpAdapterHost],
          useFactory: (...parts: ConstructorParameters<typeof Host>) => new Host(...parts),
        },
        fromHost(getRpcToken(), (host) => host.rpc),
        RemotingHealthIndicator,
      ],
      exports: [hostToken, getRpcToken(), RemotingHealthIndicator],
    };
  }

  /** Provides proxies, event publishers and queries to the module that imports it. */
  static forProxies(proxies: readonly (CreateProxy | ProxyRegistration)[]): DynamicModule {
    if (!Array.isArray(proxies)) {
      throw new TypeError('forProxies() takes an array, such as [createOrdersProxy].');
    }
    const providers = proxies.map(proxyProvider);
    const tokens = providers.map(({ provide }) => provide);
    if (new Set(tokens).size < tokens.length) {
      throw new TypeError('forProxies() has one proxy twice. Give each a name of its own.');
    }
    return {
      module: RemotingProxiesModule,
      providers: [...providers, { provide: proxiesToken, useFactory: () => tokens }],
      exports: tokens,
    };
  }
}

function fromHost(provide: string, useFactory: (host: Host) => unknown): FactoryProvider {
  return { provide, inject: [hostToken], useFactory };
}

function optionsProviders(options: RemotingAsyncOptions): Provider[] {
  checkOptions('forRootAsync()', options, {
    imports: anArray,
    inject: anArray,
    useFactory: aFunction,
    useClass: aFunction,
    useExisting: aFunction,
  });
  const { inject = [], useFactory, useClass, useExisting } = options;
  if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
    throw new TypeError('forRootAsync() takes one of useFactory, useClass and useExisting.');
  }
  if (useFactory !== undefined) return [{ provide: optionsToken, inject, useFactory }];
  const fromClass = {
    provide: optionsToken,
    inject: [(useClass ?? useExisting) as Type],
    useFactory: (factory: OptionsFactory) => factory.createRemotingOptions(),
  };
  return useClass === undefined ? [fromClass] : [useClass, fromClass];
}

function proxyProvider(entry: CreateProxy | ProxyRegistration): FactoryProvider {
  const registration = (isRecord(entry) ? entry : { proxy: entry }) as ProxyRegistration;
  checkOptions('A proxy in forProxies()', registration, {
    proxy: aFunction,
    options: expecting('an object', isRecord),
    name: aName,
  });
  const { proxy, options, name } = registration;
  const provide = getProxyToken(proxy, name);
  checkStoreOption(options ?? {}, 'outbox', proxy.name);
  return {
    provide,
    // Optional, so that the error can say what to do.
    inject: [{ token: hostToken, optional: true }],
    useFactory(host: Host | undefined) {
      if (host !== undefined) return host.createProxy(proxy, options);
      throw new Error(
        `${proxy.name} has no connection. Import RemotingModule.forRoot() in the app, or override the proxy in a test.`,
      );
    },
  };
}
