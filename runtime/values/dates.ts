// Dates are formatted and parsed by hand: `toISOString` and `Date.parse` would take most of the
// time of a typical message, and `Date.parse` guesses at what it should refuse.

import type { Key } from './failure.js';
import { kindOf } from './kinds.js';
import type { Walk } from './walk.js';

const msPerDay = 86_400_000;
const startOfYear1 = -62_135_596_800_000;
const startOfYear10000 = 253_402_300_800_000;
const latestTime = 8.64e15;

// The calendar arithmetic counts years from March, which puts a leap day last, in 400-year eras.
const daysPerEra = 146_097;
const daysFromYear0To1970 = 719_468;

const zero = 48;
const dash = 45;
const colon = 58;
const dot = 46;
const letterT = 84;
const letterZ = 90;

export function encodeDate(value: unknown, walk: Walk, key: Key): unknown {
  const time = timeOf(value, walk, key);
  if (time === undefined) return undefined;
  const hasFourDigitYear = time >= startOfYear1 && time < startOfYear10000;
  return hasFourDigitYear ? formatTime(time) : new Date(time).toISOString();
}

export function checkDate(value: unknown, walk: Walk, key: Key): unknown {
  timeOf(value, walk, key);
  return value;
}

export function decodeDate(value: unknown, walk: Walk, key: Key): unknown {
  if (typeof value !== 'string') return walk.refuse(value, key, 'Date as an ISO 8601 string');
  const time = parseUsualForm(value) ?? parseAnyForm(value);
  if (typeof time === 'number') return new Date(time);
  if (time !== undefined) return walk.refuseFlaw(value, key, 'Date', time);
  return walk.refuse(value, key, 'Date', 'a string that is not an ISO 8601 date and time');
}

function timeOf(value: unknown, walk: Walk, key: Key): number | undefined {
  if (!(value instanceof Date) && kindOf(value) !== 'date') return walk.refuse(value, key, 'Date');
  const time = (value as Date).getTime();
  if (Number.isNaN(time)) return walk.refuseFlaw(value, key, 'Date', 'an invalid Date');
  walk.size += 24;
  return time;
}

function formatTime(time: number): string {
  const days = Math.floor(time / msPerDay);
  const msOfDay = (time - days * msPerDay) | 0;
  const era = ((days + daysFromYear0To1970) / daysPerEra) | 0;
  const dayOfEra = (days + daysFromYear0To1970 - era * daysPerEra) | 0;
  const leapDays = ((dayOfEra / 1460) | 0) - ((dayOfEra / 36_524) | 0) + ((dayOfEra / 146_096) | 0);
  const yearOfEra = ((dayOfEra - leapDays) / 365) | 0;
  const dayOfYear = dayOfEra - daysBeforeYear(yearOfEra);
  const monthFromMarch = ((5 * dayOfYear + 2) / 153) | 0;
  const day = dayOfYear - daysBeforeMonth(monthFromMarch) + 1;
  const month = monthFromMarch < 10 ? monthFromMarch + 3 : monthFromMarch - 9;
  const year = era * 400 + yearOfEra + (month <= 2 ? 1 : 0);
  const hour = (msOfDay / 3_600_000) | 0;
  const minute = ((msOfDay / 60_000) | 0) % 60;
  const second = ((msOfDay / 1000) | 0) % 60;
  const ms = msOfDay % 1000;
  // One call makes a flat string, which JSON.stringify then need not flatten.
  // prettier-ignore
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), dash,
    digit(month, 10), digit(month, 1), dash,
    digit(day, 10), digit(day, 1), letterT,
    digit(hour, 10), digit(hour, 1), colon,
    digit(minute, 10), digit(minute, 1), colon,
    digit(second, 10), digit(second, 1), dot,
    digit(ms, 100), digit(ms, 10), digit(ms, 1), letterZ,
  );
}

function digit(number: number, place: number): number {
  return zero + (((number / place) | 0) % 10);
}

/** Reads exactly `2024-02-29T12:00:00.000Z`, and leaves all else to `parseAnyForm`. */
function parseUsualForm(text: string): number | undefined {
  const hasUsualShape =
    text.length === 24 &&
    text.charCodeAt(4) === dash &&
    text.charCodeAt(7) === dash &&
    text.charCodeAt(10) === letterT &&
    text.charCodeAt(13) === colon &&
    text.charCodeAt(16) === colon &&
    text.charCodeAt(19) === dot &&
    text.charCodeAt(23) === letterZ;
  if (!hasUsualShape) return undefined;
  const year = twoDigits(text, 0) * 100 + twoDigits(text, 2);
  const month = twoDigits(text, 5);
  const day = twoDigits(text, 8);
  const hour = twoDigits(text, 11);
  const minute = twoDigits(text, 14);
  const second = twoDigits(text, 17);
  const ms = twoDigits(text, 20) * 10 + digitAt(text, 22);
  if ((year | hour | minute | second | ms) < 0) return undefined;
  if (!isDay(year, month, day) || hour > 23 || minute > 59 || second > 59) return undefined;
  return startOfDay(year, month, day) + ((hour * 60 + minute) * 60 + second) * 1000 + ms;
}

/** Anything but a digit makes the whole number negative. */
function digitAt(text: string, position: number): number {
  const value = text.charCodeAt(position) - zero;
  return value >= 0 && value <= 9 ? value : -10_000;
}

function twoDigits(text: string, position: number): number {
  return digitAt(text, position) * 10 + digitAt(text, position + 1);
}

const isoForm =
  /^([+-]\d{6}|\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,18}))?)?(Z|([+-])(\d\d)(?::?(\d\d))?)?)?$/i;

/** Returns the time, what is wrong with it, or nothing if the text is no date at all. */
function parseAnyForm(text: string): number | string | undefined {
  const match = isoForm.exec(text);
  if (match === null) return undefined;
  if (match[4] === undefined) return 'a date with no time and no zone';
  if (match[8] === undefined) return 'a time with no zone (add Z or an offset)';
  const part = (group: number): number => Number(match[group] ?? 0);
  if (!isDay(part(1), part(2), part(3))) return 'a day that is not in the calendar';
  if (part(4) > 23 || part(5) > 59 || part(6) > 59) return 'a time of day that is out of range';
  if (part(10) > 23 || part(11) > 59) return 'a zone offset that is out of range';
  const offset = (match[9] === '-' ? -1 : 1) * (part(10) * 60 + part(11));
  const seconds = (part(4) * 60 + part(5) - offset) * 60 + part(6);
  const ms = Number((match[7] ?? '').slice(0, 3).padEnd(3, '0'));
  const time = startOfDay(part(1), part(2), part(3)) + seconds * 1000 + ms;
  return Math.abs(time) <= latestTime ? time : 'a year that a Date cannot hold';
}

function isDay(year: number, month: number, day: number): boolean {
  if (month < 1 || month > 12 || day < 1) return false;
  if (month !== 2)
    return day <= (month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31);
  const isLeapYear = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return day <= (isLeapYear ? 29 : 28);
}

function startOfDay(year: number, month: number, day: number): number {
  const yearFromMarch = month <= 2 ? year - 1 : year;
  const era = Math.floor(yearFromMarch / 400);
  const dayOfYear = daysBeforeMonth(month > 2 ? month - 3 : month + 9) + day - 1;
  const dayOfEra = daysBeforeYear(yearFromMarch - era * 400) + dayOfYear;
  return (era * daysPerEra + dayOfEra - daysFromYear0To1970) * msPerDay;
}

function daysBeforeYear(yearOfEra: number): number {
  return 365 * yearOfEra + (yearOfEra >> 2) - ((yearOfEra / 100) | 0);
}

function daysBeforeMonth(monthFromMarch: number): number {
  return ((153 * monthFromMarch + 2) / 5) | 0;
}
