import { type ErrorCode, quote, WsTrustError } from '../errors.js';
import { decodeBase64 } from '../text.js';
import type { XmlElement } from './element.js';

/** The one child with this name. Two would let the checker and the reader each take a different one. */
export function optionalChild(
  parent: XmlElement,
  localName: string,
  namespace: string,
  code: ErrorCode,
): XmlElement | undefined {
  const found = parent.children(localName, namespace);
  if (found.length > 1) throw new WsTrustError(code, `${parent.localName} has more than one ${localName}.`);
  return found[0];
}

export function requiredChild(parent: XmlElement, localName: string, namespace: string, code: ErrorCode): XmlElement {
  const found = optionalChild(parent, localName, namespace, code);
  if (!found) throw new WsTrustError(code, `${parent.localName} has no ${localName}.`);
  return found;
}

/** Trimmed text, with an empty element read as an absent one. */
export function textOf(element: XmlElement | undefined): string | undefined {
  return element?.text.trim() || undefined;
}

export function bytesOf(element: XmlElement, code: ErrorCode): Buffer {
  const bytes = decodeBase64(element.text);
  if (!bytes) throw new WsTrustError(code, `${element.localName} is not valid base64.`);
  return bytes;
}

export function integerOf(element: XmlElement | undefined, code: ErrorCode): number | undefined {
  const text = textOf(element);
  if (!element || text === undefined) return undefined;
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new WsTrustError(code, `${element.localName} is not a whole number: ${quote(text, 40)}.`);
}

export function isTrue(text: string | undefined): boolean {
  const value = text?.trim();
  return value === '1' || value === 'true';
}

const DATE_TIME = /^(\d{4})-(\d\d)-(\d\d)T\d\d:\d\d:\d\d(?:\.\d{1,12})?(Z|[+-]\d\d:\d\d)?$/;

/** Reads an xs:dateTime as milliseconds. One with no zone is UTC, as SAML and WS-Security say. */
export function parseTime(text: string, what: string, code: ErrorCode): number {
  const value = text.trim();
  const match = DATE_TIME.exec(value);
  // Date.parse would roll 30 February over into March.
  const day = Number(match?.[3]);
  const real = match && (day <= 28 || day <= new Date(Date.UTC(Number(match[1]), Number(match[2]), 0)).getUTCDate());
  const time = real ? Date.parse(match[4] ? value : `${value}Z`) : Number.NaN;
  if (Number.isNaN(time)) throw new WsTrustError(code, `${what} is not a date and time: ${quote(value, 40)}.`);
  return time;
}

// A busy server writes the same few seconds many times over.
const recent = new Map<number, string>();

export function formatTime(time: number): string {
  const whole = Math.trunc(time);
  const second = Math.floor(whole / 1000);
  let start = recent.get(second);
  if (start === undefined) {
    if (recent.size > 15) recent.clear();
    start = new Date(whole).toISOString().slice(0, -4);
    recent.set(second, start);
  }
  return `${start}${String(whole - second * 1000).padStart(3, '0')}Z`;
}
