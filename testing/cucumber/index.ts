// Importing from here gives the instance of Cucumber that `amqp-remoting test` runs.

export { After, AfterAll, Before, BeforeAll, Given, Then, When } from '@cucumber/cucumber';
export type { AmqpWorld } from './types.js';
