/** Every way in which results may differ, with the version that brought it. See docs/broker.md. */
const since = {
  lastDeathHeaders: '3.13.0',
  smallerMessages: '4.0.0',
  defaultDeliveryLimit: '4.0.0',
  publishedDeathsIgnored: '4.0.0',
  largerMinimumFrame: '4.1.0',
  directRepliesCountAsRouted: '4.2.0',
  transientQueuesRefused: '4.3.0',
  nackIsNoFailure: '4.3.0',
  twoHashWildcards: '4.3.5',
};

export function has(channel, difference: keyof typeof since) {
  const { version } = channel.connection.serverProperties;
  return version.localeCompare(since[difference], 'en', { numeric: true }) >= 0;
}
