import type { Param, Type } from '../model.js';

/** A parameter as a request holds it. For an upload that is an array, which any client may send. */
export function asInRequest(param: Param): Param {
  if (!param.isUpload) return param;
  const items: Type = { kind: 'array', element: param.type };
  const isOptional = param.presence === 'optional';
  return {
    ...param,
    type: isOptional ? { kind: 'union', members: [items, { kind: 'undefined' }] } : items,
  };
}
