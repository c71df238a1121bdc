import { isRecord } from '../support/options.js';
import { checkBigint, decodeBigint, encodeBigint } from './bigints.js';
import { checkBinary, decodeBinary, encodeBinary } from './binary.js';
import * as collections from './collections.js';
import { checkDate, decodeDate, encodeDate } from './dates.js';
import type { CheckDirection, WireDirection } from './directions.js';
import { checkOrAnyValue, decodeOrAnyValue, encodeOrAnyValue } from './empty-members.js';
import { isObject, kindOf } from './kinds.js';
import { noteWeak } from './losses.js';
import { decodeAmbiguous, decodeNullish, encodeAmbiguous, encodeNullish } from './marker.js';
import * as objects from './objects.js';
import * as scalars from './scalars.js';
import { convertTemplate } from './templates.js';
import { convertAnyOf, refuse, refuseTag } from './unions.js';
import {
  checkEmpty,
  checkEmptyObject,
  checkNonNullish,
  checkNonPrimitive,
  checkUnknown,
} from './unknown.js';
import { holdsUntravellable, refuseUntravellable } from './untravellable.js';
import { checkByCodec, decodeByCodec, encodeByCodec, isOfCodec } from './user-codecs.js';

const shared = {
  string: scalars.convertString,
  boolean: scalars.convertBoolean,
  never: scalars.convertNever,
  template: convertTemplate,
  array: collections.convertArray,
  tuple: collections.convertTuple,
  getOwn: objects.getOwnField,
  setOwn: objects.setOwnField,
  entries: objects.convertEntries,
  getters: objects.convertGetters,
  weak: noteWeak,
  kindOf,
  anyOf: convertAnyOf,
  refuse,
  refuseTag,
  untravellable: refuseUntravellable,
  holdsUntravellable,
  isOfCodec,
};

/** From a value to fresh data for `JSON.stringify`. */
export const encode: WireDirection = {
  number: scalars.encodeNumber,
  bigint: encodeBigint,
  undefined: scalars.encodeUndefined,
  date: encodeDate,
  url: scalars.encodeUrl,
  regexp: scalars.encodeRegExp,
  unknown: (value, walk, key) => encodeAmbiguous(value, walk, key, checkUnknown),
  nonNullish: (value, walk, key) => encodeAmbiguous(value, walk, key, checkNonNullish),
  nonPrimitive: (value, walk, key) => encodeAmbiguous(value, walk, key, checkNonPrimitive),
  empty: (value, walk, key) => encodeAmbiguous(value, walk, key, checkEmpty),
  emptyObject: (value, walk, key) => encodeAmbiguous(value, walk, key, checkEmptyObject),
  literal: scalars.encodeLiteral,
  bigintLiteral: encodeBigint,
  binary: encodeBinary,
  set: collections.encodeSet,
  map: collections.encodeMap,
  enter: objects.enterObject,
  leave: objects.leaveObject,
  isPresent: (field) => field !== undefined,
  instance: () => undefined,
  isObject,
  ambiguous: encodeAmbiguous,
  nullish: encodeNullish,
  orAnyValue: encodeOrAnyValue,
  codec: encodeByCodec,
  ...shared,
};

/** From the output of `JSON.parse`, which is left unchanged, to a value. */
export const decode: WireDirection = {
  number: scalars.decodeNumber,
  bigint: decodeBigint,
  undefined: scalars.decodeUndefined,
  date: decodeDate,
  url: scalars.decodeUrl,
  regexp: scalars.decodeRegExp,
  unknown: (value, walk, key) => decodeAmbiguous(value, walk, key, checkUnknown),
  nonNullish: (value, walk, key) => decodeAmbiguous(value, walk, key, checkNonNullish),
  nonPrimitive: (value, walk, key) => decodeAmbiguous(value, walk, key, checkNonPrimitive),
  empty: (value, walk, key) => decodeAmbiguous(value, walk, key, checkEmpty),
  emptyObject: (value, walk, key) => decodeAmbiguous(value, walk, key, checkEmptyObject),
  literal: scalars.decodeLiteral,
  bigintLiteral: decodeBigint,
  binary: decodeBinary,
  set: collections.decodeSet,
  map: collections.decodeMap,
  enter: objects.enterJsonObject,
  leave: objects.leaveJsonObject,
  isPresent: (field) => field !== undefined && field !== null,
  instance: (_value, _walk, result, dataClass) => objects.decodeInstance(result, dataClass),
  isObject: isRecord,
  ambiguous: decodeAmbiguous,
  nullish: decodeNullish,
  orAnyValue: decodeOrAnyValue,
  codec: decodeByCodec,
  ...shared,
};

/** From a value to a copy with only its declared fields, on both sides of the `$superjson` form. */
export const check: CheckDirection = {
  number: scalars.checkNumber,
  bigint: checkBigint,
  undefined: scalars.checkUndefined,
  date: checkDate,
  url: scalars.checkUrl,
  regexp: scalars.checkRegExp,
  unknown: checkUnknown,
  nonNullish: checkNonNullish,
  nonPrimitive: checkNonPrimitive,
  empty: checkEmpty,
  emptyObject: checkEmptyObject,
  literal: scalars.checkLiteral,
  bigintLiteral: checkBigint,
  binary: checkBinary,
  set: collections.checkSet,
  map: collections.checkMap,
  enter: objects.enterObject,
  leave: objects.leaveCheckedObject,
  isPresent: (field, walk) =>
    field !== undefined && (field !== null || walk.checking !== 'lenient'),
  instance: objects.checkInstance,
  orAnyValue: checkOrAnyValue,
  codec: checkByCodec,
  isObject,
  ...shared,
};
