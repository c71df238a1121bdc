import type { DataTable } from '@cucumber/cucumber';
import { checkName } from '../variables.js';
import { cellValue, rows, step } from './define.js';

step('the variable {text} is {json}', (world, name: string, json: string) => {
  world.variables.set(checkName(name), world.parse(json));
});

step('the variable {text} defaults to {json}', (world, name: string, json: string) => {
  if (!world.variables.has(name)) world.variables.set(checkName(name), world.parse(json));
});

step('the variables:', (world, table: DataTable) => {
  for (const [name, cell] of rows(world, table)) {
    world.variables.set(checkName(name), cellValue(world, cell));
  }
});

step('I save {subject} as {text}', (world, subject: string, name: string) => {
  world.variables.set(checkName(name), world.read(subject));
});
